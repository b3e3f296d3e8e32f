"""A core as a whole: errors that last from sample to sample, smoothing, and ages. docs/time.md describes them."""
