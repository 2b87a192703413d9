"""A run's snapshots as a GIF."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

from hpcmom.analysis.plots import canvas
from hpcmom.analysis.results import Results
from hpcmom.errors import CaseError
from hpcmom.problem import Array

MOST_FRAMES = 100


def frames(results: Results) -> list[int]:
    """The snapshots to show: all, or every few if there are very many, and always the last."""
    count = len(results.files)
    if results.steady or count < 3:
        cause = "is a steady solution" if results.steady else f"has only {count} snapshots"
        mend = "time.end and output.interval" if results.steady else "output.interval"
        raise CaseError(f"{results.path} {cause}; for an animation, run it with {mend} set")
    stride = -(-(count - 1) // MOST_FRAMES)
    return [*range(0, count - 1, stride), count - 1]


def write(
    path: Path,
    indices: Sequence[int],
    values: Callable[[int], dict[str, Array]],
    draw: Callable[[Figure, int, canvas.Limits], None],
) -> None:
    """One frame for each of `indices`, all drawn within the limits of their `values`."""
    limits: canvas.Limits = {}
    for index in indices:
        for name, field in values(index).items():
            low, high = limits.get(name, (np.nan, np.nan))
            limits[name] = (
                float(np.fmin.reduce(field, axis=None, initial=low)),
                float(np.fmax.reduce(field, axis=None, initial=high)),
            )
    figure = canvas.new_figure()
    writer = PillowWriter(fps=int(np.clip(len(indices) // 5, 2, 12)))
    with canvas.writing(path):
        for index in indices:
            figure.clear()
            draw(figure, index, limits)
            if index == indices[0]:
                writer.setup(figure, path, dpi=80)
            writer.grab_frame()
        writer.finish()
