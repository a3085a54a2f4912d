"""The kernels as built for the avx512 instruction set."""
