"""Where work runs and is kept safe: clusters, graphs, checkpoints and output folders."""
