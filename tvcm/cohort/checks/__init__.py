"""Warnings of input that can be fitted but is probably not what the user means. None changes a number."""
