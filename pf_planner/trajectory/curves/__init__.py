"""One robot's curved path, on an occupancy map or on a graph."""
