"""Trajectories that keep to the solver's steps."""
