"""Data-generating processes, assembled from shared blocks."""
