"""One module for each paper, named as `validate` takes it. Its docstring cites it; EXPERIMENTS lists what is rerun."""
