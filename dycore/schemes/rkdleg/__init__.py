"""The evolution-Galerkin DG method of Kuang, Wu and Tang, and the two methods that they compare it with."""
