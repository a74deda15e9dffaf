"""Summaries with standard errors, comparisons, tables and plots, from cubes alone."""
