"""Climate in space and time, from the cores of any finished runs."""
