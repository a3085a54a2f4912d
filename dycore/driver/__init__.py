"""Runs a model: `model/` holds it, `stepping/` controls its steps, and `recording/` writes its folder."""
