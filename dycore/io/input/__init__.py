"""Other people's files: lat-lon NetCDF, whose parts maps.py puts together, and Gmsh meshes."""
