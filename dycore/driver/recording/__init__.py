"""Recording: what a run writes into its folder, and when."""
