"""Turning a spec or a function into a job, and running it."""
