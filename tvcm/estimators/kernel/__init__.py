"""The paper's method and its bias-corrected variant: local fits, the bandwidth search and influence."""
