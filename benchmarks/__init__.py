"""Measurements, each as ratios within one run. ``docs/reference/benchmarks.md`` has them."""
