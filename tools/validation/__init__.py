"""Writes docs/validation.md: the papers, a peer and the simulator, each beside our formulas."""
