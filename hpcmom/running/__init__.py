"""Takes a case from set-up to its results folder: stepping, output, stopping and resuming."""

from hpcmom.running.driver import run

__all__ = ["run"]
