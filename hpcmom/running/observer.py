"""What a run tells whoever is watching it."""

from typing import NamedTuple


class Position(NamedTuple):
    """Where a run stands. `done` rises from 0 to 1; only a steady run has a `residual`."""

    step: int
    time: float
    done: float
    residual: float | None = None


class Observer:
    """Hears from rank 0, and ignores it all. The command line's display is a subclass."""

    def note(self, text: str) -> None:
        """A stage of the run has begun."""

    def warn(self, text: str) -> None:
        """A new warning, which also goes into the summary."""

    def moved(self, position: Position) -> None:
        """Called before the first step and after every step."""
