"""Advection of tracers by a prescribed wind."""
