"""The reduced latitude-longitude grid, whose cells halve in number towards the poles."""
