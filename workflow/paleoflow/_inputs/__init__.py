"""Joining tables into a training set or a core."""
