"""The executor node, and its drivers."""
