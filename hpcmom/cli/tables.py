"""Plain-text tables and warnings for the commands that report."""

import sys
from collections.abc import Iterable, Sequence


def table(rows: Sequence[Sequence[str]], left: int = 1, indent: str = "") -> str:
    """Aligned columns: the first `left` of them flush left, and the rest flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [
            cell.ljust(width) if place < left else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        lines.append(indent + "  ".join(cells).rstrip())
    return "\n".join(lines)


def printable(text: str) -> str:
    """With a user's control characters spelt out, so that they cannot act on a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def warn(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for text in warnings:
        print(f"warning: {printable(text)}", file=sys.stderr)
