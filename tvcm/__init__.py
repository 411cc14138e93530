"""Regression on time since entry and time left before a terminal event."""
