"""The floor that the robots have really covered."""
