"""Writing a law as one file of Python, R, MATLAB or C that depends on nothing."""
