"""Time means, variances and covariances over the time since the last output."""
