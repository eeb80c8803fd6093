"""Proofs that a mission has no plan, however many steps it is given."""
