"""From a table's columns to evenly sampled signals in SI units."""
