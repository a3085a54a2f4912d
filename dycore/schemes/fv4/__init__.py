"""Fourth-order finite volumes on blocks of the cubed sphere, with adaptive mesh refinement (AMR)."""
