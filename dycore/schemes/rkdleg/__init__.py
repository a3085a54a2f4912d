"""rkdleg, the evolution-Galerkin DG method of Kuang, Wu and Tang, and rkdg and fvleg, which they compare it with."""
