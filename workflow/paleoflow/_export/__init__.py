"""A run in the formats of journals and archives. What only the user knows is left blank, and listed."""
