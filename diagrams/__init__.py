"""Runnable example diagrams: ``python -m diagrams.rov``. They are not installed."""
