"""Scalar conservation laws with shocks."""
