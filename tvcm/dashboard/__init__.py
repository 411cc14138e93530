"""The only code that imports Dash."""
