"""Keeping hosts to the clock of a bench that is slower than real time."""
