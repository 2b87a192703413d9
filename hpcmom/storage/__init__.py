"""The results folder: snapshots, checkpoints, history and summary."""
