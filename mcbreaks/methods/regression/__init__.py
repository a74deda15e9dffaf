"""What the families of tests share: the batch, input checks, fits, covariances and results."""
