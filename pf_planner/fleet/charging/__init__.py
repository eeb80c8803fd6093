"""Measured battery levels, and turns at the chargers."""
