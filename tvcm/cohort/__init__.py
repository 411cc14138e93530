"""Typed tables to arrays, with an account of every row. It knows nothing of estimation."""
