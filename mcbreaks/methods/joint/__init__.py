"""Joint tests for breaks in coefficients and variance: Perron, Yamamoto and Zhou (2020)."""
