"""Fitting a null law to a cube: response surfaces in the sample size."""
