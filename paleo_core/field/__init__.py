"""A climate in space and time, from many cores."""
