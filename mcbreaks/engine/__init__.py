"""Specs, random streams, blocks, the store and dask. Nothing here knows any econometrics."""
