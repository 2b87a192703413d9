"""A polygon's points, from a table of two columns as spreadsheets and aerofoil files have them."""

import codecs
import re

import numpy as np

from hpcmom import limits
from hpcmom.case.mistakes import show
from hpcmom.problem import Array
from hpcmom.shape import Shape

_SAME = 1e-9
"""Neighbouring points that are closer, over the outline's size, are one."""
_REMARK = re.compile(r"(#|%|!|//).*")
_DECIMAL_COMMAS = re.compile(r"[^,;\s]+(,\d[^,;\s]*)?([;\s]+[^,;\s]+(,\d[^,;\s]*)?)+[;\s]*")


def read_outline(data: bytes) -> Shape:
    """Whatever stands above the first pair of numbers is a title or a header."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace").rstrip("\x1a")
    rows: dict[int, list[float]] = {}
    for number, line in enumerate(re.split(r"\r*\n|\r", text), 1):
        found = _numbers(line)
        if found == [] or (not rows and len(found or ()) < 2):
            continue
        if found is None or len(found) != len(next(iter(rows.values()), found)):
            raise ValueError(
                f"line {number}, {show(line.strip())}, is no point like the first; "
                "mend it, or put # before it"
            )
        if not np.abs(found).max() <= limits.MAGNITUDE:
            raise ValueError(f"line {number}, {show(line.strip())}, is not finite; mend it")
        rows[number] = found
        _check_count(len(rows) - 1)
    if not rows:
        raise ValueError("holds no points; an outline is text, with x and y on each line")
    table, lines = np.array([*rows.values()]), np.array([*rows])
    if table.shape[1] > 3 or np.ptp(table[:, 2:], axis=0).any():
        raise ValueError(f"has {table.shape[1]} columns from line {lines[0]} on; keep only x and y")
    order = _in_order(table[:, :2])
    return checked_ring(table[order, :2], lines[order], "line")


def _numbers(line: str) -> list[float] | None:
    """None if the line holds anything else."""
    line = re.sub(r'"([^",]*),([^",]*)"', r"\1.\2", _REMARK.sub("", line)).replace('"', "").strip()
    if _DECIMAL_COMMAS.fullmatch(line):
        line = line.replace(",", ".")
    words = re.split(r"[,;\s]+", line.lower().replace("\u2212", "-").replace("d", "e"))
    try:
        return [float(word) for word in words if word]
    except ValueError:
        return None


def _in_order(table: Array) -> Array:
    """Lednicer's aerofoil files give two counts, and then both sides from the leading edge."""
    upper, lower = table[0]
    if upper >= 2 <= lower and upper % 1 == 0 and upper + lower == len(table) - 1:
        second = int(upper) + 1
        if (table[1] == table[second]).all():
            return np.r_[second - 1 : 0 : -1, second : len(table)]
    return np.arange(len(table))


def _check_count(count: int) -> None:
    if count > limits.OUTLINE_POINTS:
        raise ValueError(
            f"has more than the limit of {limits.OUTLINE_POINTS} points; thin them out"
        )


def checked_ring(points: Array, numbers: Array, called: str) -> Shape:
    """In either direction, closed or not. Messages name a point by its number."""
    import shapely

    steps = np.abs(np.roll(points, 1, axis=0) - points).max(axis=1)
    distinct = steps > _SAME * np.ptp(points, axis=0).max()
    points, numbers = points[distinct], numbers[distinct]
    _check_count(len(points))
    if len(points) < 3 or np.linalg.matrix_rank(points - points[0]) < 2:
        raise ValueError(
            "encloses nothing; give three or more points that are not in one line. "
            "A plate needs a thickness, however small"
        )
    polygon = shapely.Polygon(points)
    if not polygon.is_valid:
        place = np.array(shapely.is_valid_reason(polygon).partition("[")[2][:-1].split(), float)
        edges = shapely.linestrings(np.stack([points, np.roll(points, -1, axis=0)], axis=1))
        gaps = shapely.distance(edges, shapely.Point(place))
        meeting = np.flatnonzero(gaps <= gaps.min() + _SAME * np.ptp(points))[[0, -1]]
        first, second = (
            f"{called} {numbers[n]} to {numbers[(n + 1) % len(numbers)]}" for n in meeting
        )
        raise ValueError(
            f"the outline crosses itself at ({place[0]:.6g}, {place[1]:.6g}), where its edge from "
            f"{first} meets that from {second}; list the points in order round it. The last is "
            "joined to the first"
        )
    return Shape.ring(points)
