"""Joins a new plan to what is kept of a running one."""
