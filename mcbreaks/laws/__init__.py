"""P-values for any design: look up, else simulate."""
