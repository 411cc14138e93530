"""Files to typed tables. No column has a role yet."""
