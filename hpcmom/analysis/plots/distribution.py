"""The distribution of molecular velocities in one cell, from the checkpoint."""

import functools
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcmom.analysis import sampling
from hpcmom.analysis.plots import canvas
from hpcmom.analysis.results import Results
from hpcmom.case import Case, problem_of, stored_case, units_of
from hpcmom.case.values import PYTHON_FUNCTION
from hpcmom.errors import CaseError
from hpcmom.problem import AXES, Array
from hpcmom.solvers import method
from hpcmom.storage import checkpoint


@dataclass(frozen=True)
class CellDistribution:
    """`values[..., x node]` integrates with the `weights` to the density, in the user's units.

    `nodes` and `weights` have one entry for each direction that has nodes.
    """

    nodes: list[Array]
    weights: list[Array]
    values: Array
    closure: str
    notes: list[str]

    def marginal(self, values: Array, *kept: int) -> Array:
        """`values` integrated over all directions but these."""
        for d in reversed(range(len(self.nodes))):
            values = values if d in kept else np.tensordot(values, self.weights[d], (-1 - d, 0))
        return values

    def maxwellian(self) -> Array:
        """The isotropic Gaussian with the same density, mean and variance."""
        masses = [w * self.marginal(self.values, k) for k, w in enumerate(self.weights)]
        density = masses[0].sum()
        squares = [(xi - m @ xi / density) ** 2 for xi, m in zip(self.nodes, masses, strict=True)]
        theta = np.mean([m @ square for m, square in zip(masses, squares, strict=True)]) / density
        squared = functools.reduce(np.add.outer, squares[::-1])
        return density * np.exp(-squared / (2 * theta)) / (2 * np.pi * theta) ** (len(squares) / 2)


def read(results: Results, point: Sequence[float]) -> CellDistribution:
    """The distribution in the cell that holds `point`, as the run's closure gives it."""
    if len(point) != len(results.edges):
        form = ",".join(f"{name}=VALUE" for name in AXES[: len(results.edges)])
        raise CaseError(f"{results.path} is {len(results.edges)}D; give the point as {form}")
    for axis, place in enumerate(point):
        sampling.check_inside(results, axis, place)
    cell = [int(sampling.cell_of(*pair)) for pair in zip(results.edges, point, strict=True)]
    notes = [canvas.position(results, k, results.centres[k][i]) for k, i in enumerate(cell)]
    state = {name: field[tuple(cell[::-1])] for name, field in results.read(0).fields.items()}
    if np.isnan(state["density"]):
        raise CaseError(f"the cell at {', '.join(notes)} is inside a solid; pick one in the gas")

    header = checkpoint.read_header(results.folder.checkpoint)
    case = _runnable(header.record.case, state, results.folder.path)
    problem, units = method.restored(problem_of(case), header.record.solver), units_of(case)
    index = [*cell, 0][: len(problem.shape)][::-1]

    from hpcmom.solvers.sweeps.distribution import swept_values
    from hpcmom.solvers.volumes.distribution import distribution, stored_values

    if problem.method.swept:
        number = int(np.ravel_multi_index(index, problem.shape))
        values = swept_values(problem, checkpoint.read_tables(header), number)
    else:
        values = stored_values(problem, checkpoint.read_cell(header, *index))
    (grid, values), speed = distribution(problem, values), units.scale("velocity")
    return CellDistribution(
        [nodes * speed for nodes, _ in grid],
        [weights * speed for _, weights in grid],
        values * units.scale("density") / speed ** len(grid),
        problem.method.closure,
        [*notes, results.moment(header.record.time, header.record.step)],
    )


def _runnable(text: str, state: dict[str, float], folder: Path) -> Case:
    """The stored case. Initial data that were Python functions give way to the cell's `state`."""
    tables = tomllib.loads(text)
    if PYTHON_FUNCTION in str(tables["initial"]):
        if "species" in tables["gas"]:
            raise CaseError(
                "this run's reference units came from initial data given as Python functions, so "
                "its checkpoint cannot be read alone; give the initial data as formulas"
            )
        tables["initial"] = {
            "density": float(state["density"]),
            "temperature": float(state["temperature"]),
            "velocity": [float(state[name]) for name in state if name.startswith("velocity")],
        }
    return stored_case(tables, folder)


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
    canvas.entitle(figure, results.title, *found.notes)


def _map(axes: Axes, found: CellDistribution, values: Array, title: str, signed: bool) -> None:
    edge = abs(values).max()
    style = {"cmap": "RdBu_r", "vmin": -edge, "vmax": edge} if signed else {}
    mesh = axes.pcolormesh(*found.nodes[:2], values, shading="nearest", rasterized=True, **style)
    axes.figure.colorbar(mesh, ax=axes)
    axes.set_title(title, fontsize="medium")
    axes.set_box_aspect(1)
