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
_REMARK = re.compile(r"(#(?!N/A|NAME\?|[A-Z/0]+!)|%|^!|//).*")
"""A spreadsheet's error, such as #N/A, is none."""
_Y_FIRST = re.compile(r"\W*[yr]\b[^x]*[,;\s]\W*x\b.*", re.IGNORECASE)
_DECIMAL_COMMAS = re.compile(r"[^,;\s]+(,\d[^,;\s]*)?([;\s]+[^,;\s]+(,\d[^,;\s]*)?)+[;\s]*")


def read_outline(data: bytes) -> Shape:
    """Titles and headers may stand above the first pair of numbers."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace").rstrip("\x1a")
    lines = [_REMARK.sub("", line).strip(" ") for line in re.split(r"\r*\n|\r", text)]
    first = next((n for n, line in enumerate(lines) if len(_numbers(line) or ()) > 1), None)
    if first is None:
        raise ValueError("holds no points; an outline is text, with only x and y on each line")
    rows: dict[int, list[float]] = {}
    count = len(_numbers(lines[first]) or ())
    for n, line in enumerate(lines):
        if (found := _numbers(line)) == [] or (n < first and _is_a_title(line, lines[first])):
            continue
        named = f"line {n + 1}, {show(line)},"
        if found is None or len(found) != count:
            raise ValueError(f"{named} is no point like the others; mend it, or put # before it")
        if not all(abs(each) <= limits.MAGNITUDE for each in found):
            raise ValueError(f"{named} is not finite; mend it")
        rows[n + 1] = found
        _check_count(len(rows) - 1)
    table, numbers = np.array([*rows.values()]), np.array([*rows])
    if count > 3 or np.ptp(table[:, 2:], axis=0).any():
        raise ValueError(f"has {count} columns from line {first + 1} on; keep only x and y")
    swapped = any(_Y_FIRST.fullmatch(line) for line in lines[:first])
    order = _in_order(table[:, :2])
    return checked_ring(table[order][:, [1, 0] if swapped else [0, 1]], numbers[order], "line")


def _numbers(line: str) -> list[float] | None:
    """None if the line holds anything else."""
    line = re.sub(r'"([^"]*)"', lambda quoted: quoted[1].replace(",", "."), line).strip()
    if _DECIMAL_COMMAS.fullmatch(line):
        line = line.replace(",", ".")
    words = re.split(r"[,;\s]+", line.lower().replace("\u2212", "-").replace("d", "e"))
    try:
        return [float(word) for word in words if word]
    except ValueError:
        return None


def _is_a_title(line: str, row: str) -> bool:
    """Or a header or a count, and not a damaged point above the first sound `row`."""
    mark = next((mark for mark in ";\t," if mark in row), None)
    fields = line.split(mark)
    if mark and len(fields) == len(row.split(mark)) and any(map(_numbers, fields)):
        return False
    return bool(re.search(r"[^\W\d]", line) or re.fullmatch(r"\D*|\s*\d+\.?[,;\s]*", line))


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
