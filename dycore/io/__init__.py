"""History, lat-lon output, checkpoints, input files and plots."""
