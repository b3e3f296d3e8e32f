"""The analyses of a validation."""
