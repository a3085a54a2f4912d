"""The kernels as built for the baseline instruction set."""
