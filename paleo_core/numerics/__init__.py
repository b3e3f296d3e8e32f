"""Compilation policy, SIMD arithmetic and special functions."""
