"""Step 3: anchor chains, per-site IRMCMC and refits, as tasks of a Dask graph."""
