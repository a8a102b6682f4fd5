"""Monte Carlo estimates of the measures, from compiled kernels."""
