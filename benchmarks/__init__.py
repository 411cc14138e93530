"""Measurements of speed, accuracy and load. Run them from the root of the clone, as `python -m benchmarks.speed`."""
