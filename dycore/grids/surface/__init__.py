"""Closed surfaces of curved triangles."""
