"""Kernel-weighted sums round many points at once, pair by pair or on a grid."""
