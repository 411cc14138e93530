"""Intervals, bands, contrasts and checks for any estimator. Nothing here asks which method is in use."""
