"""The part of a snapshot that a picture shows: a line or a plane through its mesh."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hpcmom.analysis import quantities, sampling
from hpcmom.analysis.results import Results, Snapshot
from hpcmom.errors import CaseError
from hpcmom.problem import AXES, SIDES, Array

Cut = Mapping[int, float]
"""The mesh axes that are held fixed (0 is x), and their values."""


@dataclass(frozen=True)
class Section:
    results: Results
    snapshot: Snapshot
    cut: Cut

    @classmethod
    def of(cls, results: Results, index: int, cut: Cut) -> "Section":
        """A run is the same all along an axis that it lacks, so it can stand beside a cut."""
        own = {axis: place for axis, place in cut.items() if axis < len(results.edges)}
        if len(own) == len(results.edges):
            mend = "leave out --cut" if len(own) == 1 else "hold one axis fewer"
            raise CaseError(f"{results.path} is {len(own)}D, so that --cut is a point; {mend}")
        for axis, place in own.items():
            sampling.check_inside(results, axis, place)
        section = cls(results, results.read(index), own)
        if len(section.free) == 2 and np.isnan(section.values("density")).all():
            raise CaseError(f"that plane of {results.path} is all solid; pick another with --cut")
        return section

    @property
    def free(self) -> list[int]:
        """The axes along which it extends."""
        return [axis for axis in range(len(self.results.edges)) if axis not in self.cut]

    def values(self, name: str) -> Array:
        field = quantities.values(self.snapshot, name)
        for axis, place in self.cut.items():
            field = sampling.interpolate(field, axis, self.results.edges[axis], np.array([place]))
        return field.squeeze(tuple(-1 - axis for axis in self.cut))


def main_plane(results: Results) -> Cut:
    """Of a 3D run: across z, in a mirror if it has one there, or else through the middle."""
    if len(results.edges) < len(AXES):
        return {}
    ends, sides = results.edges[2][[0, -1]], results.case["boundary"]
    mirrors = [sides[name] == {"type": "symmetry"} for name in SIDES[4:]]
    return {2: float(ends[mirrors.index(True)] if any(mirrors) else ends.mean())}
