"""Simulated robots, and a fleet driven in simulated time."""
