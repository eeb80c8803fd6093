"""From a mission and its map to the graph problem that the solver takes."""
