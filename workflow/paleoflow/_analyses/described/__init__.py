"""What `describe` and `infer` both find: from a core's own counts, and of any series through its time."""
