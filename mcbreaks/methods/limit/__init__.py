"""Null laws that need no data, as kinds of method."""
