"""Benchmarks: each figure is measured beside its yardstick, in the same run."""
