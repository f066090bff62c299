"""Measured files of any form, read into evenly sampled signals in SI units. Start at `signals`."""
