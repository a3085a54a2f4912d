"""The equation sets. Each module holds the fields, the invariants and the base class of its cases."""
