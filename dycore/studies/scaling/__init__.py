"""Strong and weak scaling: a study's folder, its runs, their report, and a prediction for more ranks."""
