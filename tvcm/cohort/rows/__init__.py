"""What changes from row to row: visits, days of stays, covariates and terms."""
