"""Compiled numerics: arrays and scalars in and out, with no checks on either."""
