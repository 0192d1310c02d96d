"""For developers: checks, quality metrics and benchmarks."""
