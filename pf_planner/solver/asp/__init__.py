"""Everything that clingo does: programs, the process that runs them, and the proofs."""
