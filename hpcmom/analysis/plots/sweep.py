"""The totals of a series of runs, against the value that was varied."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpcmom.analysis.plots import canvas
from hpcmom.analysis.totals import Total
from hpcmom.case import Case, units_of

_MOST_CURVES = 8
"""In one panel; the largest are drawn."""
_DECADES = 20.0
"""Positive values that span a larger ratio get a log scale."""


def write(
    path: Path, case: Case, key: str, values: Sequence[Any], curves: Sequence[Total],
    found: Sequence[dict[str, Total]],
) -> None:  # fmt: skip
    """A panel for each quantity of the `curves`. `found` has each run's totals, if it has any."""
    figure, units = canvas.new_figure(), units_of(case)
    numeric = not isinstance(values[0], str) and np.isfinite(values).all()
    across = np.array(values, float) if numeric else np.arange(len(values))
    names = list({curve.quantity: None for curve in curves})
    owners = list({curve.owner: None for curve in curves})
    for axes, name in zip(canvas.panels(figure, len(names), (4.6, 3.4)), names, strict=True):
        own = [curve for curve in curves if curve.quantity == name]
        own = sorted(own, key=lambda curve: -abs(curve.value))[:_MOST_CURVES]
        for curve in own:
            runs = [each.get(curve.key, curve._replace(value=np.nan, noise=0.0)) for each in found]
            line = [run.shown if np.isfinite(run.value) else np.nan for run in runs]
            errors = [run.error or 0.0 for run in runs]
            colour = f"C{owners.index(curve.owner)}"
            axes.plot(across, line, "o-" if numeric else "o", color=colour)
            axes.vlines(across, np.subtract(line, errors), np.add(line, errors), colour)
        if own[0].owner:
            canvas.legend(axes, [curve.owner for curve in own])
        for place in across[[not each for each in found]]:
            axes.axvline(place, color="tab:red", linestyle=":")
        if not numeric:
            labels = [canvas.plain(str(value), 20) for value in values]
            axes.set_xticks(across, labels, parse_math=False)
        elif across.max() > _DECADES * across.min() > 0:
            axes.set_xscale("log")
        axes.set_xlabel(canvas.plain(key, 50), parse_math=False)
        axes.set_ylabel(canvas.labelled(name, units.label(name)))
        axes.grid(alpha=0.3)
    canvas.entitle(
        figure,
        case.title or case.name,
        "a dotted line marks a run with no answer" * (not all(found)),
    )
    canvas.save(figure, path)
