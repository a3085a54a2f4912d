"""A doubly periodic square of elements."""
