"""Slow, plain versions of the kernels, which read like the papers' formulas."""
