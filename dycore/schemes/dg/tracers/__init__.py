"""Tracers in dg: those that the dynamics carries, and those in a prescribed wind."""
