"""The triangles that an STL file lists, as text or in binary."""

import re
from collections.abc import Iterator

import numpy as np

from hpcmom import limits
from hpcmom.problem import Array

_HEAD = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_BINARY, _TEXT = 1.2e-7, 1e-6
"""Single precision and seven digits blur points by these shares of the largest coordinate."""

_NAME = rb"(?:(?!facet\s+normal\s)[^\r\n])*"
_SOLID, _END = (re.compile(start + _NAME, re.I) for start in (rb"\W*solid", rb"\s*end\s?solid"))
_FACET = re.compile(
    rb"\s*facet\s+(?:normal\s+(?:\S+\s+){3})?outer\s+loop"
    + rb"\s+vertex\s+(\S+)\s+(\S+)\s+(\S+)" * 3
    + rb"\s+end\s?loop\s+end\s?facet",
    re.I,
)
_PADDING = b"\0\x1a \t\r\n"
_AGAIN = "export it again as text or binary STL"


def read_triangles(data: bytes) -> tuple[Array, float]:
    """`[triangle, corner, axis]`, and how far rounding may have moved a corner.

    A file is binary if it is as long as its count says. Text gives a count that no file reaches.
    """
    count = int.from_bytes(data[_HEAD - 4 : _HEAD], "little")
    end = _HEAD + count * _RECORD.itemsize
    if count and end <= len(data):
        if len(data[end:].strip(_PADDING)) >= _RECORD.itemsize:
            raise ValueError(f"holds more than the {count} triangles that it counts; {_AGAIN}")
        corners, share = np.frombuffer(data, _RECORD, count, _HEAD)["corners"], _BINARY
    else:
        words = _coordinates(data.replace(b"\0", b"").rstrip(_PADDING))
        corners, share = np.fromiter(words, float).reshape(-1, 3, 3), _TEXT
    if not len(corners):
        raise ValueError(f"has no triangles; {_AGAIN}")
    if len(corners) > limits.TRIANGLES:
        raise ValueError(
            f"has {len(corners)} triangles, above the limit of {limits.TRIANGLES}; coarsen it"
        )
    corners = corners.astype(float)
    if not (finite := (np.abs(corners) <= limits.MAGNITUDE).all(axis=(1, 2))).all():
        raise ValueError(
            f"triangle {finite.argmin() + 1} has a corner that is not finite; {_AGAIN}"
        )
    return corners, share * float(np.abs(corners).max())


def _coordinates(text: bytes) -> Iterator[float]:
    """Of each solid's facets. Their names are skipped, so the encoding does not matter."""
    at = 0
    while start := _SOLID.match(text, at):
        at = start.end()
        while facet := _FACET.match(text, at):
            try:
                yield from (float(word.replace(b",", b".")) for word in facet.groups())
            except ValueError:
                break
            at = facet.end()
        if not (end := _END.match(text, at)):
            break
        if (at := end.end()) == len(text):
            return
    if b"endloop" not in text[:at].lower():
        raise ValueError(f"is not an STL file, or is cut short; {_AGAIN}")
    line = len(text[:at].splitlines())
    raise ValueError(f"is cut short or damaged after line {line}; {_AGAIN}")
