"""The solver of `method.closure = "transport"`: steady flow on moments that sweeps close."""

from copy import copy
from typing import Any

import numpy as np

from hpcmom.cutting.groups import components, sums
from hpcmom.errors import SetupError
from hpcmom.parallel.decomposition import Block
from hpcmom.physics.moments import Freedom
from hpcmom.problem import Array, Problem
from hpcmom.solvers.loads import Crossings
from hpcmom.solvers.origin import Origin
from hpcmom.solvers.steady.balances import NOISE, relative_error
from hpcmom.solvers.steady.driver import Standing, Steady
from hpcmom.solvers.steady.invariants import Invariants, losses
from hpcmom.solvers.sweeps import reports
from hpcmom.solvers.sweeps.acceleration import Acceleration
from hpcmom.solvers.sweeps.elements import Elements
from hpcmom.solvers.sweeps.iteration import Iteration
from hpcmom.solvers.sweeps.surfaces import Surfaces
from hpcmom.solvers.sweeps.watch import warnings_of

_NOISY = 30 * NOISE
"""A defect that may be round-off."""
_SETTLED = "residual", "balances", "velocity_error"
_MARGIN = 4.0
"""The fields' error has been seen at three times that of the moments and their slopes."""
_MOVING = 1e-6
"""A gas that nothing drives can still keep this departure from rest, as momentum does."""


class Transport(Steady):
    """Every rank has all the elements, and sweeps them at its share of the velocity nodes."""

    patience, in_vain = 150, 8
    tables = ("elements", "sources")

    def __init__(self, problem: Problem, block: Block, tolerance: float) -> None:
        super().__init__(problem, block)
        self.tolerance, self.freedom = tolerance, Freedom.of(problem.velocity)
        self.elements = Elements(problem)
        self.surfaces = Surfaces(problem, self.elements, self.freedom)
        self._shares = reports.section_shares(self.elements)
        iteration = self._iteration(problem)
        self._loads = reports.Loads(iteration, block.rank == 0)
        moments = iteration.initial_moments()
        self.invariants = self._invariants(moments)
        self.acceleration = Acceleration(iteration, self.invariants, iteration.iterate_of(moments))
        iteration.compile(self.acceleration.iterate)
        self._afresh, self._earlier_sweeps = True, 0
        self.velocity_error: list[float] | None = None
        """Those of its answer's fields and totals, once they are known."""
        self._settled: dict[str, Any] | None = None
        """What a checkpoint says of a measured answer, which is then not swept again."""

    def _iteration(self, problem: Problem) -> Iteration:
        counted = np.asarray(self._shares[:, : len(self.elements.twin)].any(axis=0))
        return Iteration(problem, self.elements, self.surfaces, counted, self.block)

    def _invariants(self, moments: Array) -> Invariants:
        elements, surfaces, problem = self.elements, self.surfaces, self.problem
        region = components(
            elements.count, np.c_[elements.owner, elements.faces.other][elements.twin >= 0]
        )
        sliding = np.asarray(surfaces.stated[1:-1].any(axis=(0, 1)))
        lost = losses(problem.surfaces, surfaces.surface, surfaces.normal.T, sliding)
        lost = sums(region[surfaces.owner], lost, region.max() + 1)
        force = np.r_[problem.gas.acceleration, 0.0][: self.freedom.moving]
        conserved = moments[: self.freedom.conserved, 0].T
        return Invariants(region, elements.volume, conserved, lost, force, np.asarray)

    @property
    def iteration(self) -> Iteration:
        return self.acceleration.iteration

    @property
    def moments(self) -> Array:
        """`[row, function, element]`."""
        return self.iteration.parts(self.acceleration.iterate).moments

    @property
    def sources(self) -> Array:
        return self.iteration.parts(self.acceleration.iterate).sources

    @property
    def driven(self) -> bool:
        """Whether its surfaces or a force keep the gas from uniform rest."""
        return self.surfaces.drive or any(self.problem.gas.acceleration)

    @property
    def sweeps(self) -> int:
        """Since the start of the run, on all its grids."""
        return self._earlier_sweeps + self.acceleration.sweeps

    def on_grid_of(self, problem: Problem, tolerance: float) -> "Transport":
        """Collective. A solver that goes on from this one's gas, on another velocity grid.

        This one must have ended, and keeps only its answer.
        """
        self.acceleration.rest()
        other, iteration = copy(self), self._iteration(problem)
        other.problem, other.tolerance, other._warnings, other._settled = (
            problem,
            tolerance,
            [],
            None,
        )
        other._loads = reports.Loads(iteration, self.block.rank == 0)
        iterate = iteration.iterate_of(self.moments, self.sources)
        other.acceleration = Acceleration(iteration, self.invariants, iterate)
        other.acceleration.correction = self.acceleration.correction
        other._afresh, other._earlier_sweeps, other.velocity_error = False, self.sweeps, None
        return other

    def count_sweeps_of(self, other: "Transport") -> None:
        """One that came from `on_grid_of`, and is dropped."""
        self._earlier_sweeps += other.acceleration.sweeps

    def take_over(self, origin: Origin) -> tuple[int, int]:
        points, moments = self.elements.points, self.moments.copy()
        centres = np.einsum("np,npa->an", points.share, points.position)
        here = origin.covers(centres)
        position = np.where(
            origin.covers(points.position.T).all(axis=0), points.position.T, centres[:, None]
        )
        moments[..., here] = points.only(here).projected(
            origin.moments(self.freedom, position[..., here]).swapaxes(1, 2)
        )
        self.acceleration.iterate = self.acceleration.levelled(self.iteration.iterate_of(moments))
        return int(here.sum()), len(here)

    def start(self) -> None:
        if self._settled:
            self.residual, self.balances, self.velocity_error = (
                self._settled[name] for name in _SETTLED
            )
            self.converged = True
        else:
            super().start()

    def _begin(self) -> None:
        self.acceleration.start(self._afresh)

    def _iterate(self) -> None:
        self.acceleration.advance(min(self.tolerance / (self.residual + 1e-300), 1.0))

    def _standing(self) -> Standing:
        own, measure = self.acceleration, self.acceleration.measure
        self._drive, noisy = measure.drive(own.iterate), measure.defect(own.swept) <= _NOISY
        driven = self.driven or self._drive > _MOVING
        residual = max(own.size / (own.size + self._drive + 1e-300), 1.0 - own.thinning)
        residual, noisy, driven = self.block.max(np.array([residual, noisy, driven])).tolist()
        return Standing(residual if driven or not noisy else 0.0, bool(noisy), bool(driven))

    def _estimated_error(self, speed: float) -> tuple[float, Array]:
        own = self.acceleration
        motion = max(own.measure.motion(own.change) - NOISE, 0.0)
        error = relative_error(_MARGIN * own.gain * own.size, self._drive, own.gain * motion, speed)
        return float(self.block.max([error])[0]), own.iterate

    def _go_back(self, iterate: Array) -> None:
        self.acceleration.go_back(iterate)

    def _doubts(self) -> list[str]:
        return (
            self._settled["warnings"]
            if self._settled
            else warnings_of(self.iteration, self.acceleration.swept)
        )

    def report(self) -> dict[str, Any]:
        return {"elements": self.elements.count, "sweeps": self.sweeps}

    def fields(self) -> dict[str, Array]:
        cells = self.on_cells()
        fields = reports.fields_of(
            self.freedom, np.moveaxis(cells, -1, 0), self.moments[0, 0].max()
        )
        shown = reports.shown(self.problem, self.block.spans)
        return {
            name: np.where(shown, fields[name], np.nan) for name in self.problem.velocity.fields
        }

    def on_cells(self) -> Array:
        """`[*cell, row]`: the mean moments in the block's cells."""
        own = tuple(slice(span.start, span.stop) for span in self.block.spans)
        return reports.on_cells(self.problem, self.elements, self.moments)[own]

    def amounts(self) -> tuple[Array, Array]:
        rows = reports.padded(
            self.moments[: self.freedom.conserved, 0], self.problem.velocity.components
        )
        return self.elements.volume * (self.block.rank == 0), rows

    def crossings(self) -> Crossings:
        return self._loads.fixed if self._earlier_loads else self._loads.of(self.acceleration.swept)

    def section_shares(self) -> list[Array]:
        return list(self._shares[:, self._loads.faces])

    def layout(self) -> dict[str, int]:
        return {
            "moments": self.freedom.count,
            "elements": self.freedom.count,
            "sources": len(self.sources),
        }

    def _arrays(self) -> dict[str, Array]:
        return {"moments": self.on_cells(), "elements": self.moments.T, "sources": self.sources.T}

    def save(self) -> tuple[dict[str, Array], dict[str, Any]]:
        arrays, scalars = super().save()
        measured = self.velocity_error is not None
        settled = {name: getattr(self, name) for name in _SETTLED} if measured else None
        return arrays, scalars | {
            "sweeps": self.sweeps,
            "thinning": self.acceleration.thinning,
            "settled": settled,
        }

    def restore(self, arrays: dict[str, Array], scalars: dict[str, Any]) -> None:
        super().restore(arrays, scalars)
        moments, sources = (arrays[name].T for name in self.tables)
        if (moments.shape, sources.shape) != (self.moments.shape, self.sources.shape):
            raise SetupError(
                f"The checkpoint has {moments.shape[-1]} elements and {sources.shape[-1]} "
                f"bounding faces, but the solids now leave {self.elements.count} and "
                f"{len(self.surfaces.faces)}. Start a new run from it with --start-from"
            )
        self.acceleration.iterate, self._afresh = self.iteration.iterate_of(moments, sources), False
        self.iteration.targets.thinning, self._earlier_sweeps = (
            scalars["thinning"],
            scalars["sweeps"],
        )
        self._settled = scalars["settled"] and scalars["settled"] | {
            "warnings": scalars["warnings"]
        }
