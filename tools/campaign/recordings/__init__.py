"""Generates recordings of each kind from a seed, and checks the command's answer against what went in."""
