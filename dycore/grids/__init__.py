"""Grids and their metric terms. Nothing here knows of ranks or of equations."""
