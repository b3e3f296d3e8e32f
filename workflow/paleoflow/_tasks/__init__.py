"""Fits and predictions as checkpointed tasks of a Dask graph, for any predictor."""
