"""Convergence, comparison, scaling, and validation against published tables."""
