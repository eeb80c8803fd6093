"""Replanning while the fleet drives: whose work changes, and where its path is cut."""
