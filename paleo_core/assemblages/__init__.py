"""What a core's own counts say, with no training set."""
