"""What can be seen of an area, and from where to see it."""
