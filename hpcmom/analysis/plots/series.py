"""Totals and probes against time, from `totals.csv` and `probes.csv`."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hpcmom.analysis.plots import canvas
from hpcmom.analysis.results import Results
from hpcmom.errors import CaseError
from hpcmom.problem import Array

_ROUND_OFF = 1e-9
"""Of the largest value of a quantity."""


def draw(figure: Figure, runs: Sequence[Results], kind: str, wanted: Sequence[str]) -> None:
    """A panel for each quantity, and a line for each owner. By default, all that stand out."""
    lines: dict[str, list[tuple[str, Array, Array]]] = defaultdict(list)
    for run in runs:
        columns = run.series(kind)
        for key in list(columns)[2:]:
            owner, _, name = key.rpartition(".")
            label = f"{run.path}: {owner}" if len(runs) > 1 else owner
            lines[name].append((label, columns["time"], columns[key]))
    for name in set(wanted) - set(lines):
        raise CaseError(f"{kind}.csv has no quantity {name!r}; it has {', '.join(lines)}")
    names = wanted or [n for n in lines if any(np.any(y != 0.0) for *_, y in lines[n])] or [*lines]
    for axes, name in zip(canvas.panels(figure, len(names), (4.6, 3.2)), names, strict=True):
        sizes = [np.abs(y).max() for *_, y in lines[name]]
        shown = [
            x for x, size in zip(lines[name], sizes, strict=True) if size >= _ROUND_OFF * max(sizes)
        ]
        for _, time, values in shown:
            axes.plot(time, values, marker="." * (len(time) <= 60))
        canvas.legend(axes, [label for label, *_ in shown])
        axes.set_xlabel(canvas.labelled("time", runs[0].units.label("time")))
        axes.set_ylabel(canvas.labelled(name, runs[0].units.label(name)))
        axes.grid(alpha=0.3)
    canvas.entitle(figure, runs[0].title)
