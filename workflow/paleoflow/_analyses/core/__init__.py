"""The analyses of one core's reconstruction."""
