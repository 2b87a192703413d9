"""The error that a run takes from velocity space: measuring it, and choosing a better method."""
