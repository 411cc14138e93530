"""Numbers, dates and text, as people write them."""
