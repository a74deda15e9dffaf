"""The spec's keys and expressions, and the shipped specs."""
