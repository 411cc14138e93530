"""Charts, as plain Plotly dictionaries made from tables."""
