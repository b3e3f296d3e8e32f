"""Transfer functions beyond those of `classical`. Each file ends in its `METHOD`."""
