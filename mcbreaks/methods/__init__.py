"""Tests for structural breaks, for one series and for a batch of simulated ones."""
