"""The output files of a run: writing them, reading them back, and exporting them."""
