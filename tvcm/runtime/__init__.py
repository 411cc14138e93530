"""Threads, progress, limits, caches and compilation. Nothing here knows of cohorts or models."""
