"""Step 5: what is computed from a store."""
