"""Keeping hosts to a bench's clock, so that a busy PC delays a test without failing it."""
