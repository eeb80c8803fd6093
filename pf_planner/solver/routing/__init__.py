"""Which robot goes to which stops, and in what order."""
