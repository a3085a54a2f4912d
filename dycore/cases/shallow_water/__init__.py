"""Shallow-water test cases."""
