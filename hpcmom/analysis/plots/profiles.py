"""Fields along a line: the profiles of a 1D run, or a cut through a 2D one."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hpcmom.analysis import quantities, sampling
from hpcmom.analysis.plots import canvas
from hpcmom.analysis.results import Results, Snapshot
from hpcmom.errors import CaseError
from hpcmom.problem import Array

Cut = tuple[int, float]
"""The mesh axis that is held fixed (0 is x), and its value."""


@dataclass(frozen=True)
class Profile:
    """One snapshot along one line. `cut` is None on a 1D mesh."""

    results: Results
    snapshot: Snapshot
    cut: Cut | None

    @classmethod
    def of(cls, results: Results, index: int, cut: Cut | None) -> "Profile":
        """A 1D run is the same at every y, so it can stand beside a cut along x."""
        if len(results.edges) == 1:
            if cut and cut[0] == 0:
                raise CaseError(f"{results.path} is 1D, so its profile is along x; leave out --cut")
            cut = None
        elif cut is None:
            raise CaseError(f"{results.path} is 2D; pick a line with --cut x=VALUE or y=VALUE")
        else:
            sampling.check_inside(results, *cut)
        return cls(results, results.read(index), cut)

    @property
    def along(self) -> int:
        return 1 - self.cut[0] if self.cut else 0

    def values(self, name: str) -> Array:
        field = quantities.values(self.snapshot, name)
        if self.cut is None:
            return field
        axis, place = self.cut
        line = sampling.interpolate(field, axis, self.results.edges[axis], np.array([place]))
        return line.ravel()

    def write_csv(self, path: Path, names: Sequence[str]) -> None:
        """One row per cell, in the run's units, with `nan` in solids."""
        columns = [self.results.centres[self.along], *map(self.values, names)]
        with canvas.writing(path), open(path, "w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["xy"[self.along], *names])
            writer.writerows(np.column_stack(columns).tolist())


def draw(
    figure: Figure,
    profiles: Sequence[Profile],
    names: Sequence[str],
    limits: canvas.Limits | None = None,
) -> None:
    """One panel for each of `names`, with one curve for each profile."""
    first = profiles[0]
    size, unit = canvas.length_unit(first.results)
    edges = first.results.edges[first.along] / size
    panels = canvas.panels(figure, len(names), (4.0, 2.9) if len(names) > 1 else (6.4, 4.0))
    for axes, name in zip(panels, names, strict=True):
        curves = [profile.values(name) for profile in profiles]
        for number, (profile, curve) in enumerate(zip(profiles, curves, strict=True)):
            style = ("-", "--", "-.", ":")[number % 4]
            marker = "." if len(curve) <= 30 else ""
            axes.plot(profile.results.centres[profile.along] / size, curve, style, marker=marker)
        solid = np.diff(np.isnan(curves[0]), prepend=False, append=False).nonzero()[0]
        for start, stop in edges[solid].reshape(-1, 2):
            axes.axvspan(start, stop, color=canvas.SOLID_COLOUR, linewidth=0)
        shown = np.concatenate([*curves, limits[name] if limits else []])
        if np.isfinite(shown).any():
            axes.set_ylim(_span(first.snapshot, name, np.nanmin(shown), np.nanmax(shown)))
        axes.set_xlabel(canvas.labelled("xy"[first.along], unit))
        axes.set_ylabel(canvas.field_label(first.results, name))
        axes.margins(x=0)
        axes.update_datalim([(edges[0], 0), (edges[-1], 0)], updatey=False)
        axes.ticklabel_format(axis="y", scilimits=(-3, 6), useOffset=False)
        axes.grid(alpha=0.3)

    moments = [p.results.moment(p.snapshot.time, p.snapshot.step) for p in profiles]
    together = len(set(moments)) == 1
    if len(profiles) > 1:
        labels = [
            f"{profile.results.path}" if together else f"{profile.results.path}, {moment}"
            for profile, moment in zip(profiles, moments, strict=True)
        ]
        canvas.legend(panels[0], labels)
    line = canvas.position(first.results, *first.cut) if first.cut else ""
    canvas.entitle(figure, first.results.title, line, moments[0] if together else "")


def _span(snapshot: Snapshot, name: str, low: float, high: float) -> tuple[float, float]:
    """Axis limits that do not blow noise, or the ripple on a constant flux, up to full height."""
    if name not in quantities.POSITIVE and high - low < 0.05 * max(abs(low), abs(high)):
        low, high = min(low, 0.0), max(high, 0.0)
    scale = quantities.natural_scale(snapshot, name)
    margin = 0.06 * (high - low) if high - low > quantities.NOISE * scale else 0.01 * scale
    return low - margin, high + margin
