"""The distribution of molecular velocities in one cell, beside a Maxwellian."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcmom.analysis.distribution import CellDistribution
from hpcmom.analysis.plots import canvas
from hpcmom.analysis.results import Results
from hpcmom.problem import AXES, Array


def draw(figure: Figure, results: Results, found: CellDistribution) -> None:
    """The marginal along each direction beside a Maxwellian's, and maps of both over x and y."""
    count = len(found.nodes)
    planar = count > 1
    panels = canvas.panels(figure, *((2 + count, (4.8, 3.6)) if planar else (1, (6.4, 4.0))))
    si, maxwellian = results.units.si, found.maxwellian()
    names = ("axial", "radial", "azimuthal") if results.axisymmetric else AXES
    labels = [canvas.labelled(f"molecular velocity {name}", "m/s" * si) for name in names]
    for direction, axes in enumerate(panels[-count:]):
        nodes = found.nodes[direction]
        axes.plot(nodes, found.marginal(found.values, direction), ".-")
        axes.plot(nodes, found.marginal(maxwellian, direction), "--", color="0.3", linewidth=1)
        axes.set_xlabel(labels[direction])
        axes.set_ylabel(canvas.labelled("marginal " * planar + "distribution", "kg s/m⁴" * si))
        axes.grid(alpha=0.3)
        canvas.legend(axes, [found.closure, "Maxwellian"])
    if planar:
        unit, values = "kg s²/m⁵" * si, found.marginal(found.values, 0, 1)
        excess = values - found.marginal(maxwellian, 0, 1)
        _map(panels[0], found, values, canvas.labelled("distribution", unit), False)
        _map(panels[1], found, excess, canvas.labelled("distribution minus Maxwellian", unit), True)
        for axes in panels[:2]:
            axes.set(xlabel=labels[0], ylabel=labels[1])
    place = (canvas.position(results, axis, x) for axis, x in enumerate(found.centre))
    canvas.entitle(figure, results.title, *place, found.moment)


def _map(axes: Axes, found: CellDistribution, values: Array, title: str, signed: bool) -> None:
    edge = abs(values).max()
    style = {"cmap": "RdBu_r", "vmin": -edge, "vmax": edge} if signed else {}
    mesh = axes.pcolormesh(*found.nodes[:2], values, shading="nearest", rasterized=True, **style)
    axes.figure.colorbar(mesh, ax=axes)
    axes.set_title(title, fontsize="medium")
    axes.set_box_aspect(1)
