"""Measurements, each as ratios within one run. ``docs/benchmarks.md`` gives the figures."""
