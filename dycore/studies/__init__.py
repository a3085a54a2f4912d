"""Convergence, comparison, benchmarks, scaling, and validation against published tables."""
