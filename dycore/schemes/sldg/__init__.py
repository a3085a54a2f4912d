"""Conservative semi-Lagrangian discontinuous Galerkin transport."""
