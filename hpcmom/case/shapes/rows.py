"""The lines of a text table, parted into fields, and the numbers in those."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from hpcmom.case.mistakes import show

SPACES = " "
_SEPARATORS = (";", "\t", ",", SPACES)
_SAMPLED, _LONGEST = 500, 10_000
"""So many lines choose the separator, and so many characters of a line are looked at."""

_ERROR = r"#(?:N/A|NAME\?|[A-Z/0]+!)"
"""A spreadsheet's, which is no remark."""
_REMARK = re.compile(rf"(?!{_ERROR})#.*")
_NUMBER = re.compile(
    r"(?P<digits>[-+\u2212]?(?=[.,]?\d)\d*+(?:[.,]\d+|\.)*+)(?P<power>[ed][-+\u2212]?\d+)?"
    rf" ?(?P<unit>[ncm\u00b5\u03bcu]?m|in|ft)?|[-+]?(?:nan|inf|infinity)|{_ERROR}",
    re.IGNORECASE,
)
_GROUPED = r"[-+\u2212]?[1-9]\d?\d?(?:{}\d\d\d)+"


class Row(NamedTuple):
    """Line `number` of a file. Its `fields` in the `columns` are numbers."""

    number: int
    line: str
    fields: list[str]
    columns: tuple[int, ...]

    def __str__(self) -> str:
        return f"line {self.number}, {show(self.line.strip())},"


def fields_of(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [field.strip('"') for field in line.split()]
    fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [field.strip() for field in fields]


def is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field))


def _row(number: int, line: str, separator: str) -> Row:
    fields = fields_of(_REMARK.sub("", line[:_LONGEST]), separator)
    while fields and not fields[-1]:
        fields.pop()
    return Row(number, line, fields, tuple(n for n, each in enumerate(fields) if is_number(each)))


def rows_of(lines: Sequence[str]) -> tuple[list[Row], str]:
    """Every line, under the separator that gives the most of them two numbers or more."""
    written = [line for line in lines if line.strip()]
    sample = written[:: len(written) // _SAMPLED + 1]

    def points(separator: str) -> int:
        shapes = Counter(_row(0, line, separator).columns for line in sample)
        return max((count for columns, count in shapes.items() if len(columns) > 1), default=0)

    separator = max(_SEPARATORS, key=points)
    return [_row(n, line, separator) for n, line in enumerate(lines, 1)], separator


def numbers_of(rows: Sequence[Row], columns: Sequence[int], separator: str) -> list[list[float]]:
    """Those in these `columns`, which must have one decimal mark, and no unit."""
    cells = [(row, _NUMBER.fullmatch(row.fields[n])) for row in rows for n in columns]
    written = [(row, match) for row, match in cells if match and match["digits"]]
    for row, match in written:
        if unit := match["unit"]:
            raise ValueError(
                f"{row} gives its numbers in {unit}; remove the unit from all of them, and set "
                "scale, as 0.001 from millimetres to metres"
            )
    marked = {mark: [(r, m[0]) for r, m in written if mark in m["digits"]] for mark in ".,"}
    grouping = "." if separator == ";" else ","
    doubtful, grouped = marked[grouping], re.compile(_GROUPED.format(re.escape(grouping)))
    if not all(grouped.fullmatch(text) for _, text in doubtful):
        doubtful = min(marked.values(), key=len)
    doubtful = doubtful or [(r, m[0]) for r, m in written if len(re.findall("[.,]", m[0])) > 1]
    for row, text in doubtful[:1]:
        raise ValueError(
            f"{row} is ambiguous: a mark in {text} may be a decimal one, or part the thousands; "
            "write all numbers with a decimal point, no other mark, and commas between them"
        )
    plain = str.maketrans(",dD\u2212", ".ee-")
    flat = [float(m[0].translate(plain) if m and m["digits"] else "nan") for _, m in cells]
    return [flat[n : n + len(columns)] for n in range(0, len(flat), len(columns))]
