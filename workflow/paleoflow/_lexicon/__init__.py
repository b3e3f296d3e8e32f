"""The built-in table of names, and the other words that names are made of. The reader and the matcher use both."""
