"""Readers of input data: lat-lon NetCDF and GRIB, for which maps.py is the entry point, and Gmsh meshes."""
