"""All plots: figures.py for `dycore plot`; errors.py, roofline.py and scaling.py for the studies."""
