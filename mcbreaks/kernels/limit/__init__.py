"""The null law of supF(k), on Gaussian random walks."""
