"""Pure formulas in SI units: couplings, the two-mass response and load cases."""
