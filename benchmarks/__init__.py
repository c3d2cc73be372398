"""Measurements behind the manual's benchmarks; run ``python -m benchmarks --help``."""
