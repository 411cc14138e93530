"""From each subject's influence to standard errors, bands, contrasts, tests and the coverage check."""
