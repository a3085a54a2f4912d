"""The time integrators of dg's dynamics. Each is written against the operators, not against one equation set."""
