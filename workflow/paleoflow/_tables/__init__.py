"""Step 1: files as people save them, to a sheet of cells, to counts and climates."""
