"""A study's Markdown tables, its figures, and the bounds that it missed."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

_BOUNDS = ("Bound", "At least", "Target", "Target, at most")
"""Columns with these headings and the marks of misses are printed, but stay out of the manual."""


class Checked(NamedTuple):
    """A table cell that is held to a bound."""

    text: str
    met: bool


def within(value: float, bound: float | None, form: str = ".1e") -> Checked:
    """`value`, whose size must not exceed `bound` if there is one."""
    return Checked(format(value, form), bound is None or abs(value) <= bound)


def against(value: float, reference: float, bound: float | None, form: str = ".5f") -> Checked:
    """`value` with its relative error, whose size must not exceed `bound` if there is one."""
    error = within(value / reference - 1, bound, "+.2%")
    return Checked(f"{value:{form}} ({error.text})", error.met)


def inside(value: float, low: float, high: float, form: str = ".4f") -> Checked:
    return Checked(format(value, form), low < value < high)


class Report:
    """Rows are printed as they come, since a study can take minutes."""

    def __init__(self, figures: Path, topic: str = "validation") -> None:
        self.figures, self.topic = figures, topic
        self.misses: list[str] = []
        self._lines: list[str] = []
        self._private: set[int] = set()

    def table(self, *headings: str) -> None:
        self._private = {n for n, heading in enumerate(headings) if heading in _BOUNDS}
        self._add("")
        self.row(*headings)
        self._lines.append("|---" * (len(headings) - len(self._private)) + "|")
        print("|---" * len(headings) + "|")

    def row(self, *cells: object) -> None:
        missed = [isinstance(cell, Checked) and not cell.met for cell in cells]
        texts = [cell.text if isinstance(cell, Checked) else str(cell) for cell in cells]
        marked = _line(t + " **missed**" * miss for t, miss in zip(texts, missed, strict=True))
        print(marked, flush=True)
        self._lines.append(_line(t for n, t in enumerate(texts) if n not in self._private))
        if any(missed):
            self.misses.append(marked)

    def whole_table(self, headings: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
        self.table(*headings)
        for row in rows:
            self.row(*row)

    def note(self, text: str) -> None:
        self._add(f"\n{text}")

    @contextmanager
    def figure(self, name: str, caption: str, columns: int, rows: int = 1) -> Iterator[list[Any]]:
        """Yields the panels to draw on, and saves them."""
        import matplotlib as mpl
        from matplotlib.figure import Figure
        from PIL import Image

        style: Any = {"font.size": 9, "lines.linewidth": 1.3, "legend.frameon": False}
        with mpl.rc_context(style):
            figure = Figure(figsize=(3.3 * columns, 2.8 * rows), layout="constrained")
            yield list(figure.subplots(rows, columns, squeeze=False).ravel())
            self.figures.mkdir(parents=True, exist_ok=True)
            path = self.figures / f"{self.topic}-{name}.png"
            figure.savefig(path, dpi=100)
        Image.open(path).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path)
        self._add(f"\n![{caption}]({self.figures.name}/{path.name})")

    def text(self) -> str:
        return "\n".join(self._lines)

    def _add(self, line: str) -> None:
        self._lines.append(line)
        print(line, flush=True)


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def replace_section(page: Path, name: str, text: str) -> None:
    """Put `text` between the page's markers for the study `name`."""
    opening, closing = f"<!-- {name} -->\n", f"<!-- end of {name} -->\n"
    before, rest = page.read_text("utf-8").split(opening)
    after = rest.split(closing)[1]
    page.write_text(f"{before}{opening}{text}\n\n{closing}{after}", "utf-8")
