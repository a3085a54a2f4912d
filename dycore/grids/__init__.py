"""Grids, their metric terms, partitions and ghost cells. Nothing here knows of equations."""
