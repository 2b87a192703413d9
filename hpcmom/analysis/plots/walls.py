"""Pressure, shear and heat flux along a wall, from its file in `surfaces`."""

import numpy as np
from matplotlib.figure import Figure

from hpcmom.analysis.plots import canvas
from hpcmom.analysis.results import Results
from hpcmom.errors import CaseError
from hpcmom.problem import AXES, Array
from hpcmom.shape import unit

_SHOWN = ("pressure", "shear", "heat_flux")


def draw(figure: Figure, runs: list[Results], name: str) -> None:
    """Lines on a 2D mesh, and the coloured faces on a 3D one."""
    first, walls = runs[0], [run.wall(name) for run in runs]
    counts = {len(run.edges) for run in runs}
    if counts == {2}:
        _lines(figure, runs, walls)
    elif counts == {3} and len(runs) == 1:
        _faces(figure, first, walls[0])
    else:
        raise CaseError(
            "--surface draws runs on 2D meshes, or one run on a 3D mesh. A 1D mesh's walls are "
            f"points, whose loads are in {first.folder.summary}"
        )
    canvas.entitle(figure, first.title, f"loads on {name}")


def _lines(figure: Figure, runs: list[Results], walls: list[dict[str, Array]]) -> None:
    """Shear counts in the direction in which the horizontal axis runs."""
    size, metres = canvas.length_unit(runs[0])
    panels = canvas.panels(figure, len(_SHOWN), (4.2, 3.4), columns=3)
    for run, wall in zip(runs, walls, strict=True):
        normal = np.array([wall["normal_x"], wall["normal_y"]])
        if np.allclose(normal, normal[:, :1].round(), 0.0, 1e-9):
            axis = int(abs(normal[:, 0]).argmin())
            along, shear = wall[AXES[axis]], wall[f"shear_{AXES[axis]}"]
            label = canvas.axis_label(run, axis)
        else:
            length = wall["area"] / (2 * np.pi * wall["y"] if run.axisymmetric else 1.0)
            along = length.cumsum() - 0.5 * length
            shear = normal[0] * wall["shear_y"] - normal[1] * wall["shear_x"]
            turn = normal[0, 1:] @ np.diff(wall["y"]) - normal[1, 1:] @ np.diff(wall["x"])
            shear *= -1.0 if turn < 0.0 else 1.0  # the gas lies inside the outline
            label = canvas.labelled("distance clockwise from the front", metres)
        for axes, name in zip(panels, _SHOWN, strict=True):
            axes.plot(along / size, wall.get(name, shear), marker="." * (len(along) <= 60))
            axes.set_xlabel(label)
            axes.set_ylabel(canvas.labelled(name, run.units.label(name)))
            axes.grid(True, alpha=0.3)
    if len(runs) > 1:
        canvas.legend(panels[0], [str(run.path) for run in runs])


def _faces(figure: Figure, run: Results, wall: dict[str, Array]) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    centres = np.array([wall[a] for a in AXES]).T
    corners = _tiles(run, centres, np.array([wall[f"normal_{a}"] for a in AXES]).T, wall["area"])
    corners /= canvas.length_unit(run)[0]
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    span = np.maximum(high - low, 0.2 * (high - low).max())
    shear = np.linalg.norm([wall[f"shear_{a}"] for a in AXES], axis=0)
    figure.set_size_inches(14, 4.8)
    for place, name in enumerate(_SHOWN, 1):
        axes = figure.add_subplot(1, 3, place, projection="3d")
        faces = Poly3DCollection(corners, array=wall.get(name, shear), antialiased=False)
        axes.add_collection(faces)
        for a, axis in enumerate(AXES):
            label = canvas.axis_label(run, a)
            axes.set(**{f"{axis}lim": (low[a], low[a] + span[a]), f"{axis}label": label})
        axes.set_box_aspect(tuple(span), zoom=0.9)
        axes.locator_params(nbins=3)
        axes.view_init(25, -125)
        label = canvas.labelled(name, run.units.label(name))
        figure.colorbar(faces, ax=axes, label=label, location="bottom", shrink=0.7)


def _tiles(run: Results, centres: Array, normals: Array, areas: Array) -> Array:
    """`[face, corner, axis]`: rectangles of the faces' areas, in the proportions of their cells."""
    cells = (np.searchsorted(e[1:-1], c) for e, c in zip(run.edges, centres.T, strict=True))
    widths = np.transpose([np.diff(e)[i] for e, i in zip(run.edges, cells, strict=True)])
    one = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    other = np.cross(normals, one)
    ratio = np.linalg.norm(one * widths, axis=1) / np.linalg.norm(other * widths, axis=1)
    one, other = (
        0.5 * one * np.sqrt(areas * ratio)[:, None],
        0.5 * other * np.sqrt(areas / ratio)[:, None],
    )
    return centres[:, None] + np.stack([one + other, one - other, -one - other, other - one], 1)
