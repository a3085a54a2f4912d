"""Scheme dg for shallow water."""
