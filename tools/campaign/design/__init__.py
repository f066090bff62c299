"""Checks what `analyze` recommends and `design` offers on random machines: see docs/benchmarks.md."""
