"""The zarr store, and the CSV and JSON files beside it."""
