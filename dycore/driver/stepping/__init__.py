"""Step control: how long the steps are, and on which of them a run writes and ends."""
