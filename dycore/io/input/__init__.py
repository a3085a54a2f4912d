"""Readers of input data: lat-lon fields, for which maps.py is the entry point, and Gmsh meshes."""
