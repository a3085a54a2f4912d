"""The model, which holds a state and steps it, and the run that records it in a folder."""
