"""Shards, reductions and clusters. This is the only code that knows Dask."""
