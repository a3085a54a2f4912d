"""Shallow-water experiments. Each is listed by name in cases/__init__.py."""
