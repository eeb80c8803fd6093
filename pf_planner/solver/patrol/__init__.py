"""Patrols: a lead-in, then a lap that repeats for ever."""
