"""Tables of dates, as people keep them."""
