"""Seeded random cases, each judged against a truth that the product never sees: docs/benchmarks.md."""
