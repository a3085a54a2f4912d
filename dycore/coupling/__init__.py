"""Couples the physics to a scheme's dynamics: the order and timing of processes, their fields, and the budgets."""
