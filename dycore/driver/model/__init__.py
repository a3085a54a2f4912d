"""The model: a scheme's state with its clock and its physics, and how it is started, observed, saved and loaded."""
