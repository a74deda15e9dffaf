"""Strikholm's (2006) choice of the number of breaks by tests against smooth transitions."""
