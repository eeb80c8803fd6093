"""Readers and writers of maps, missions, rules and plans."""
