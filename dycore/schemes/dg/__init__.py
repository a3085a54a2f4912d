"""Nodal discontinuous Galerkin spectral elements: the default scheme."""
