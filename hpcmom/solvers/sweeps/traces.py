"""From the elements' linear functions to those on their faces, and back."""

from typing import Any, NamedTuple

import numpy as np

from hpcmom.backends.kernels import Kernel
from hpcmom.backends.tracing import Span, folded, in_parallel, where
from hpcmom.problem import Array


class Traces(NamedTuple):
    """As in `Elements`."""

    trace: Any
    owner: Any
    first_face: Any
    per_volume: Any

    def on_faces(self, faces: Array, values: Array) -> Array:
        """From the elements' `values[row, k, element]` to `[row, m, face]`."""
        found = np.empty((len(values), self.trace.shape[1], len(faces)), like=values)
        given = values.ravel(), found.reshape(-1)
        _on_faces(self, faces.astype(np.int32), np.array([len(values)], np.int32), *given)
        return found

    def gathered(self, faces: Array, flux: Array) -> Array:
        """The other way: what the owners gain per volume by a `flux[row, m, face]` into them."""
        found = np.zeros((len(flux), self.trace.shape[2], len(self.first_face) - 1), like=flux)
        if len(faces):
            place = np.full(len(self.owner), -1, np.int32, like=flux)
            place[faces] = np.arange(len(faces), dtype=np.int32, like=flux)
            given = flux.ravel(), found.reshape(-1)
            _gather(self, place, np.array([len(flux), len(faces)], np.int32), *given)
        return found

    def summed(self, values: Array) -> Array:
        """Over each element's faces."""
        found = np.empty(len(self.first_face) - 1, like=values)
        _sum(self.first_face, values, found)
        return found


def _column(values: Any, row: Any, functions: int, count: Any, item: Any) -> Any:
    """Of `values[row, function, item]`, which are flattened."""
    return np.array([values[(row * functions + k) * count + item] for k in range(functions)])


@Kernel
def _on_faces(traces: Traces, faces: Any, rows: Any, values: Any, found: Any) -> None:
    (along, functions), count = traces.trace.row, traces.first_face.rows - 1
    for row, n in in_parallel(Span(0, rows[0]), faces.rows):
        own = _column(values, row, functions, count, traces.owner[face := faces[n]])
        for m, value in enumerate(traces.trace[face] @ own):
            found[(row * along + m) * faces.rows + n] = value


@Kernel
def _gather(traces: Traces, place: Any, sizes: Any, flux: Any, found: Any) -> None:
    (along, functions), count = traces.trace.row, traces.first_face.rows - 1

    def gain(face: Any) -> Any:
        own = _column(flux, row, along, sizes[1], np.maximum(n := place[face], 0))
        return (own * where(n < 0, 0.0, traces.per_volume[face])) @ traces.trace[face]

    for row, element in in_parallel(Span(0, sizes[0]), count):
        faces = Span(traces.first_face[element], traces.first_face[element + 1])
        for k, value in enumerate(folded(faces, gain)):
            found[(row * functions + k) * count + element] = value


@Kernel
def _sum(first: Any, values: Any, found: Any) -> None:
    for element, _ in in_parallel(Span(0, found.rows), 1):
        found[element] = folded(Span(first[element], first[element + 1]), values.__getitem__)
