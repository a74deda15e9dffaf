"""Least squares with breaks: searches, fits and covariances."""
