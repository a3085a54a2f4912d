"""Files: input/ reads data and meshes, output/ holds a run's fields, restart/ its checkpoints."""
