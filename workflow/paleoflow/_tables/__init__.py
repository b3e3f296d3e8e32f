"""Reading files as people save them, into counts and climates."""
