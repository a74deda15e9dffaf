"""Tests of stability against any change: supF, aveF, expF, Nyblom, qLL, CUSUM and MOSUM."""
