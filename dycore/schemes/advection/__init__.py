"""What dg and sldg share: Gauss-Lobatto nodes, tracers on them, and their semi-Lagrangian remap."""
