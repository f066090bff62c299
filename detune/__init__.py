"""Keeps a drivetrain out of torsional resonance."""
