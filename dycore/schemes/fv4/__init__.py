"""Fourth-order finite volumes on blocks of the cubed sphere, with refinement in space and time."""
