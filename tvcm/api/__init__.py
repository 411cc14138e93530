"""The library's front end: `fit` and `Fit`."""
