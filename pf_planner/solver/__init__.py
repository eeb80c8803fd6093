"""From a graph problem to steps, with bounds and proofs."""
