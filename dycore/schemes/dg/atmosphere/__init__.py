"""Scheme dg for the primitive equations."""
