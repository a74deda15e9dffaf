"""Tests of a unit root that allow for a break."""
