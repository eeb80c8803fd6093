"""Paths in metres and seconds: smoothing, speed profiles and the action dependency graph."""
