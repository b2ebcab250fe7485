"""Runs blocks in worker processes, here or on a Dask cluster, and finds the call that crashes or hangs."""
