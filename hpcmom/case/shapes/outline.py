"""A polygon's points, from one table of numbers with any text above and below it.

`docs/case-reference.md` states the format.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from hpcmom import limits
from hpcmom.case.shapes.header import named_columns
from hpcmom.case.shapes.rows import SPACES, Row, numbers_of, rows_of
from hpcmom.case.text import decode, lines_of
from hpcmom.problem import Array
from hpcmom.shape import Shape

_SAME = 1e-9
"""Neighbouring points that are closer, over the outline's size, are one."""
_NEXT_ELEMENT = 999.0
"""MSES parts the elements of an aerofoil by a line with this for x and y."""
_NO_POINT = "{} is no point like the others; mend it, or put # before it"


def read_outline(data: bytes) -> Shape:
    lines = lines_of(decode(data)[0])
    _check_count(len(lines) // 4)  # before the slow part, with room for blank lines and notes
    rows, separator = rows_of(lines)
    table = _table(rows, separator)
    columns, first = table[0].columns, table[0].number
    (x, y), labels = named_columns(rows[: first - 1], columns, separator)
    others = [column for column in columns if column not in (x, y, *labels)]
    values = np.array(numbers_of(table, [x, y, *others], separator))
    for n in np.flatnonzero(~(np.abs(values) <= limits.MAGNITUDE).all(axis=1)):
        raise ValueError(f"{table[n]} is not finite; mend it")
    if len(others) > 1 or np.ptp(values[:, 2:], axis=0).any():
        raise ValueError(
            f"has {len(columns)} columns of numbers from line {first} on; keep only x and y, or "
            "name them in a header. Decimal commas need semicolons between the numbers"
        )
    points, numbers = values[:, :2], np.array([row.number for row in table])
    for n in np.flatnonzero((points == _NEXT_ELEMENT).all(axis=1) & (separator == SPACES)):
        raise ValueError(f"{table[n]} begins another element; give each a file of its own")
    order = _in_order(points, table)
    return checked_ring(points[order], numbers[order], "line")


def _table(rows: Sequence[Row], separator: str) -> list[Row]:
    """The rows that have their numbers as most do. Only blank ones may lie between them."""

    def form(row: Row) -> tuple[tuple[int, ...], int]:
        """Where spaces part the fields, a note's words would pass for columns."""
        return row.columns, len(row.fields) * (separator == SPACES)

    written = [row for row in rows if row.fields]
    forms = Counter(form(row) for row in written if len(row.columns) > 1)
    if not forms:
        raise ValueError("holds no points; an outline is text, with x and y on each line")
    usual = forms.most_common(1)[0][0]
    places = [n for n, row in enumerate(written) if form(row) == usual]
    first, last = places[0], places[-1]
    for row in written[first:last]:
        if form(row) != usual:
            heading = not row.columns and row.fields[0][:1].isalpha()
            mend = "if it heads another table, keep only the outline's. Otherwise mend it"
            raise ValueError(_NO_POINT.replace("mend it", mend, heading).format(row))
    table, above = written[first : last + 1], written[:first][-1:]
    if above and not _is_preamble(above[0], first, separator):
        _check_is_text(above[0], table[0], separator)
    for row in written[last + 1 :][:1]:
        _check_is_text(row, table[-1], separator)
    return table


def _is_preamble(row: Row, lines_above: int, separator: str) -> bool:
    """A count of the points; or, under the title of an MSES file, the extents of its grid."""
    if len(row.fields) == 1:
        return row.fields[0].rstrip(".").isdecimal()
    return separator == SPACES and lines_above == 2 and len(row.columns) == len(row.fields) > 3


def _check_is_text(row: Row, point: Row, separator: str) -> None:
    """A row next to the table must not be a damaged point, as a title like NACA 0012 is not."""
    numeric = len(row.columns) == len(row.fields)
    alike = set(row.columns) & set(point.columns) and len(row.fields) <= len(point.fields)
    apart = separator == SPACES or abs(row.number - point.number) > 1
    labelled = point.fields[0][:1].isalpha()
    if numeric or (alike and not (apart and row.fields[0][:1].isalpha() and not labelled)):
        raise ValueError(_NO_POINT.format(row))


def _in_order(points: Array, table: Sequence[Row]) -> Array:
    """Lednicer's aerofoil files give two counts, and then both sides from the leading edge."""
    (upper, lower), count = points[0], len(points) - 1
    if count < 4 or min(upper, lower) < 2 or upper % 1 or lower % 1:
        return np.arange(count + 1)
    set_apart = table[1].number - table[0].number > table[2].number - table[1].number
    if upper + lower == count:
        second, x = int(upper) + 1, points[:, 0]
        if set_apart or x[1] == x[second] == x[1:].min():
            return np.r_[second - 1 : 0 : -1, second : count + 1]
    elif set_apart:
        raise ValueError(
            f"{table[0]} counts the points of an aerofoil's sides, but {count} follow; mend it. "
            "If it is a point, remove the blank line after it"
        )
    return np.arange(count + 1)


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
