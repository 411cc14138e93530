"""Data with a known truth, and the coverage study."""
