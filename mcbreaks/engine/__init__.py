"""Tiles on dask: scheduling, clusters and stopping. Nothing here knows any econometrics."""
