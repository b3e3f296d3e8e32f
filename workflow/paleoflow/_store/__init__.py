"""Step 4: the zarr store, and the CSV and JSON files beside it."""
