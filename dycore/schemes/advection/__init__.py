"""Tracer advection on Gauss-Lobatto nodes, with the semi-Lagrangian remap: what dg and sldg share."""
