"""Electromagnetic waves on a surface."""
