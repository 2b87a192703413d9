"""What all pictures share: the panels, the labels and saving."""

import math
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcmom.analysis import quantities
from hpcmom.analysis.results import Results
from hpcmom.errors import CaseError
from hpcmom.problem import AXES, Array

FORMATS = (".png", ".pdf", ".svg", ".jpg")
SOLID_COLOUR = "0.6"

Limits = dict[str, tuple[float, float]]
"""The least and greatest value to show, by quantity."""

_PREFIXES = ((1e-6, 1e-9, "nm"), (1e-3, 1e-6, "\N{MICRO SIGN}m"), (0.1, 1e-3, "mm"))
_NO_GLYPH = "Glyph .* missing from|Matplotlib currently does not support"
_CONTROLS = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")


def new_figure() -> Figure:
    return Figure(layout="constrained", dpi=130)


def panels(figure: Figure, count: int, size: tuple[float, float], columns: int = 0) -> list[Axes]:
    """`count` panels of `size` inches each, two or three to a row unless `columns` is given."""
    columns = min(count, columns or (2 if count <= 4 else 3))
    rows = math.ceil(count / columns)
    figure.set_size_inches(max(6.0, columns * size[0]), rows * size[1] + 0.6)
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def entitle(figure: Figure, title: str, *notes: str) -> None:
    """The user's `title` as plain text, over one line of `notes`."""
    width = int(9 * figure.get_figwidth())
    lines = [plain(title, width), plain(", ".join(filter(None, notes)), width)]
    figure.suptitle("\n".join(filter(None, lines)), parse_math=False, usetex=False)


def legend(axes: Axes, labels: Sequence[str]) -> None:
    """Name the panel's lines with the user's plain text."""
    box = axes.legend(axes.get_lines(), [""] * len(labels), fontsize="small")
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=plain(label, 60), parse_math=False, usetex=False)


def plain(text: str, width: int) -> str:
    text = _CONTROLS.sub(" ", text)
    return text if len(text) <= width else f"{text[: width - 3]}..."


def labelled(name: str, unit: str) -> str:
    """An axis label, as in `heat flux x (W/m²)`."""
    name = "Mach number" if name == "mach" else name.replace("_", " ")
    return f"{name} ({unit.replace('^2', '²').replace('^3', '³')})" if unit else name


def field_label(results: Results, name: str) -> str:
    return labelled(name, quantities.unit(results, name))


def length_unit(results: Results) -> tuple[float, str]:
    """The size and name of a unit of length that suits the mesh."""
    return suitable_length(results.edges, results.units.si)


def suitable_length(edges: Sequence[Array], si: bool) -> tuple[float, str]:
    if not si:
        return 1.0, ""
    span = max(along[-1] - along[0] for along in edges)
    return next(((size, name) for below, size, name in _PREFIXES if span < below), (1.0, "m"))


def axis_label(results: Results, axis: int) -> str:
    name = "radius y" if results.axisymmetric and axis == 1 else AXES[axis]
    return labelled(name, length_unit(results)[1])


def position(results: Results, axis: int, value: float) -> str:
    """As in `x = 3.5 µm`."""
    size, name = length_unit(results)
    return f"{AXES[axis]} = {value / size:.4g} {name}".rstrip()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Make the folder of `path`. Turn a failure, or characters without a glyph, into a message."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", _NO_GLYPH)
            yield
    except OSError as error:
        raise CaseError(
            f"cannot write {path}: {error.strerror or error}; choose another place for it"
        ) from error
    others = [each for each in caught if not re.match(_NO_GLYPH, str(each.message))]
    for each in others:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    if len(others) < len(caught):
        print(
            f"warning: the font lacks some characters, which are boxes in {path.name}; name one "
            "that has them as font.family in a matplotlibrc file",
            file=sys.stderr,
        )


def save(figure: Figure, path: Path) -> None:
    with writing(path):
        figure.savefig(path)
