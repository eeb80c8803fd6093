"""A fleet of point robots, which moves a step at a time and needs no executor."""
