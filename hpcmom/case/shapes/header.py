"""Which columns of an outline's table are x and y, by the header above it."""

import re
from collections.abc import Sequence

from hpcmom.case.shapes.rows import SPACES, Row, fields_of, is_number

_UNITS = r"(?<![a-z])(?:[ncm\u00b5\u03bcu]?m|in|inch|inches|ft)(?![a-z])"
_BRACKETS = r"\([^()]*\)|\[[^\[\]]*\]"
_AXES = {"x": "x", "axial": "x", "y": "y", "r": "y", "radius": "y", "radial": "y", "z": "z"}
_AFFIXES = r"pos(ition)?|coord(inate)?s?|(mm|\d)$"
_MOST_WORDS = 2
"""In a column's name, its unit apart. More may be a title."""


def named_columns(
    above: Sequence[Row], columns: tuple[int, ...], separator: str
) -> tuple[tuple[int, int], set[int]]:
    """Of the `columns` of numbers: those of x and y, and those that the header calls otherwise.

    The header is the nearest of the rows `above` that names an axis in one of the columns.
    """
    first = columns[0], columns[1]
    for row in reversed(above):
        names = _names(row.line, separator, columns)
        axes = {column: axis for column, name in names.items() if (axis := _axis(name))}
        if not axes:
            continue
        x, y = ([column for column, axis in axes.items() if axis == name] for name in "xy")
        if len(x) == len(y) == 1 and (
            x < y or all(len(_words(names[c])) <= _MOST_WORDS for c in x + y)
        ):
            chosen = x[0], y[0]
        elif x in ([], [first[0]]) and y in ([], [first[1]]) and len(columns) == 2:
            chosen = first
        else:
            raise ValueError(f"{row} does not say which column is which; name them x and y")
        if len({unit for c in chosen for unit in re.findall(_UNITS, names.get(c, ""))}) > 1:
            raise ValueError(f"{row} gives x and y in different units; give both in one")
        return chosen, set(names) - set(axes)
    return first, set()


def _names(line: str, separator: str, columns: tuple[int, ...]) -> dict[int, str]:
    """By column, if the line can be a header. NumPy writes that as a remark."""
    line = line[:500].lower().removeprefix("#").removeprefix("%")
    names = fields_of(line, separator) if separator != SPACES else []
    if sum(map(bool, names)) < 2:
        name = rf"[^,;\s(\[]+(?:\s*(?:{_BRACKETS})|\s+(?:/\s*)?{_UNITS})*"
        names = re.findall(name, line.replace('"', ""))
        if not 2 <= len(names) <= columns[-1] + 1:
            return {}
    if any(map(is_number, names)):
        return {}
    return {column: names[column] for column in columns if column < len(names)}


def _words(name: str) -> list[str]:
    bare = re.sub(f"{_BRACKETS}|{_UNITS}|/.*", " ", name)
    return re.findall(r"[^\W_]+", bare)


def _axis(name: str) -> str | None:
    stems = (re.sub(_AFFIXES, "", word) for word in _words(name))
    axes = {_AXES[stem] for stem in stems if stem in _AXES}
    return axes.pop() if len(axes) == 1 else None
