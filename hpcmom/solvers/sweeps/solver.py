"""The solver of `method.closure = "transport"`: steady flow on moments that sweeps close."""

import math
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from hpcmom.backends.arrays import on_host
from hpcmom.cutting.groups import sums
from hpcmom.mesh.halving import Halving
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.files import Rows
from hpcmom.physics.moments import Freedom
from hpcmom.problem import Array, Problem
from hpcmom.solvers.loads import Crossings
from hpcmom.solvers.origin import Origin
from hpcmom.solvers.steady.balances import NOISE, relative_error
from hpcmom.solvers.steady.driver import Standing, Steady
from hpcmom.solvers.steady.invariants import Invariants, losses
from hpcmom.solvers.sweeps import reports, transfer
from hpcmom.solvers.sweeps.acceleration import Acceleration
from hpcmom.solvers.sweeps.elements import Elements
from hpcmom.solvers.sweeps.iteration import Iteration
from hpcmom.solvers.sweeps.surfaces import Surfaces
from hpcmom.solvers.sweeps.targets import Mean
from hpcmom.solvers.sweeps.territory import Territory
from hpcmom.solvers.sweeps.watch import warnings_of

_NOISY = 30 * NOISE
"""A defect that may be round-off."""
_MARGIN = 4.0
"""The fields' error has been seen at three times that of the moments and their slopes."""
_MOVING = 1e-6
"""A gas that nothing drives can still keep this departure from rest, as momentum does."""


class Assessment(NamedTuple):
    """An answer's errors, as measured for an `accuracy`. It is fit for JSON.

    By cause, the `parts` are those of its totals `[owner][load]`, and of its fields by group.
    The `doubts` are the totals that miss the accuracy, by key, and `limits` say why.
    """

    accuracy: float
    velocity_error: float
    parts: dict[str, Any]
    doubts: dict[str, float]
    limits: list[str]


class Transport(Steady):
    """A rank sweeps the elements of its `Territory`. The `block` has only its cells of the results.

    Making one is collective. What it hands out lies on the host.
    """

    patience, in_vain = 150, 8

    def __init__(
        self, problem: Problem, block: Block, tolerance: float, elements: Elements | None = None
    ) -> None:
        super().__init__(problem, block)
        self.tolerance, self.freedom = tolerance, Freedom.of(problem.velocity)
        if not elements:
            mesh = Halving.of(problem)
            elements = Elements(mesh, territory=Territory.of(problem, mesh, block))
        self.elements = elements
        self.surfaces = Surfaces(problem, self.elements, self.freedom)
        self._shares = reports.section_shares(problem, self.elements)
        iteration = self._iteration(problem)
        self._loads = reports.Loads(iteration)
        moments = iteration.initial_moments()
        self.invariants = self._invariants(moments)
        self.acceleration = Acceleration(iteration, self.invariants, iteration.iterate_of(moments))
        iteration.compile(self.acceleration.iterate)
        self._afresh, self._earlier_sweeps = True, 0
        self.assessment: Assessment | None = None
        self._settled: dict[str, Any] | None = None
        """What a checkpoint says of a measured answer, which is then not swept again."""

    def _iteration(self, problem: Problem) -> Iteration:
        counted = np.asarray(self._shares[:, : len(self.elements.twin)].any(axis=0))
        return Iteration(problem, self.elements, self.surfaces, counted)

    def _invariants(self, moments: Array) -> Invariants:
        elements, surfaces, problem = self.elements, self.surfaces, self.problem
        region, regions = elements.regions()
        sliding = np.asarray(surfaces.stated[1:-1].any(axis=(0, 1)))
        lost = losses(problem.surfaces, surfaces.surface, surfaces.normal.T, sliding)
        lost = sums(region[surfaces.owner], lost, regions)
        force = np.r_[problem.gas.acceleration, 0.0][: self.freedom.moving]
        conserved = moments[: self.freedom.conserved, 0].T
        volume = elements.volume * (elements.weights > 0.0)
        return Invariants(region, volume, conserved, lost, force, elements.blocks.sum)

    @property
    def iteration(self) -> Iteration:
        return self.acceleration.iteration

    @property
    def moments(self) -> Array:
        """`[row, function, element]`."""
        return on_host(self.iteration.parts(self.acceleration.iterate).moments)

    @property
    def means(self) -> Array:
        """`[row, element]`. They are left on the device."""
        return self.iteration.parts(self.acceleration.iterate).moments[:, 0]

    @property
    def gas(self) -> Mean:
        """That of the last sweep."""
        return on_host(self.acceleration.swept.mean)

    @property
    def sources(self) -> Array:
        return on_host(self.iteration.parts(self.acceleration.iterate).sources)

    @property
    def driven(self) -> bool:
        """Whether its surfaces or a force keep the gas from uniform rest."""
        return self.surfaces.drive or any(self.problem.gas.acceleration)

    @property
    def sweeps(self) -> int:
        """Since the start of the run, on all its grids."""
        return self._earlier_sweeps + self.acceleration.sweeps

    def successor(self, problem: Problem, elements: Elements | None = None) -> "Transport":
        """Collective. A solver that goes on from this one's gas: on that problem's velocity grid,
        and on any other `elements`. This one must have ended, and keeps only its answer."""
        self.acceleration.rest()
        if elements:
            other = Transport(problem, self.block, self.tolerance, elements)
            own = transfer.Answer(self.elements, self.surfaces, self.moments, self.sources)
            own = own.moved_to(elements.territory)
            moments = transfer.moments_on(elements, own.elements, self.freedom, own.moments)
            sources = transfer.sources_on(elements, other.surfaces, own, moments)
            iterate = other.iteration.iterate_of(moments, sources)
            other.acceleration.iterate = other.acceleration.levelled(iterate)
        else:
            other, iteration = copy(self), self._iteration(problem)
            other.problem, other._warnings = problem, []
            other._settled = other.assessment = None
            other._loads = reports.Loads(iteration)
            iterate = iteration.iterate_of(self.moments, self.sources)
            other.acceleration = Acceleration(iteration, self.invariants, iterate)
            other.acceleration.correction = self.acceleration.correction
        other._afresh = False
        other.acceleration.needs_correction = self.acceleration.needs_correction
        other.go_on_from(self)
        return other

    def go_on_from(self, other: "Transport") -> None:
        """With its counts."""
        self.step, self._earlier_sweeps = other.step, other.sweeps - self.acceleration.sweeps

    def count_sweeps_of(self, other: "Transport") -> None:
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
        return int(self.elements.blocks.sum(here[: self.elements.owned].sum())), self.elements.total

    def start(self) -> None:
        if self._settled:
            self.residual, self.balances = self._settled["residual"], self._settled["balances"]
            self.assessment = Assessment(**self._settled["assessment"])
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

    def described(self) -> str:
        return f"{super().described()} and {self.elements.total:,} elements"

    def report(self) -> dict[str, Any]:
        device = self.iteration.device.name
        return {"elements": self.elements.total, "sweeps": self.sweeps, "device": device}

    def errors(self) -> Array | None:
        parts = self.assessment.parts.values() if self.assessment else []
        return np.sum([totals for totals, _ in parts], axis=0) if parts else None

    def levels(self) -> Array:
        return reports.Cells(self.problem, self.elements, self.block).levels()

    def fields(self, wanted: Array | None = None) -> dict[str, Array]:
        densest = self.block.greatest(self.means[0])
        fields = reports.fields_of(self.freedom, np.moveaxis(self.on_cells(), -1, 0), densest)
        shown = reports.shown(self.problem, self.block.spans)
        return {
            name: np.where(shown, fields[name], np.nan) for name in self.problem.velocity.fields
        }

    def on_cells(self) -> Array:
        """Collective. `[*cell, row]`: the mean moments in the block's cells."""
        return reports.Cells(self.problem, self.elements, self.block).means(on_host(self.means))

    def amounts(self) -> tuple[Array, Array]:
        """Those of the ranks' shares of their block."""
        group, rows = self.elements.territory.group, self.means[: self.freedom.conserved]
        own = slice(group.rank, self.elements.owned, group.size)
        return self.elements.volume[own], reports.padded(
            on_host(rows[:, own]), self.problem.velocity.components
        )

    def crossings(self) -> Crossings:
        return self._loads.fixed if self._earlier_loads else self._loads.of(self.acceleration.swept)

    @property
    def twins(self) -> Array:
        """Among the `crossings`, that of each face, or -1."""
        return self._loads.twins

    def section_shares(self) -> list[Array]:
        return list(self._shares[:, self._loads.faces])

    def layout(self) -> dict[str, int]:
        return {
            "moments": self.freedom.count,
            "elements": self.freedom.count * self.elements.functions,
            "sources": math.prod(self.surfaces.stated.shape[:2]),
            "halvings": 1,
        }

    def _arrays(self) -> dict[str, Any]:
        first, halvings = self.elements.territory.group.rank == 0, self.elements.mesh.coarse.axis
        own = np.arange(len(halvings) * (self.block.rank == 0))
        answer = transfer.Answer(self.elements, self.surfaces, self.moments, self.sources)
        elements, sources = (rows if first else rows.none() for rows in answer.tables())
        return {
            "moments": self.on_cells(),
            "elements": elements,
            "sources": sources,
            "halvings": Rows(own, halvings[own, None], len(halvings)),
        }

    def save(self) -> tuple[dict[str, Any], dict[str, Any]]:
        arrays, scalars = super().save()
        settled = self.assessment and {
            "residual": self.residual,
            "balances": self.balances,
            "assessment": self.assessment._asdict(),
        }
        return arrays, scalars | {
            "sweeps": self.sweeps,
            "thinning": self.acceleration.thinning,
            "settled": settled,
        }

    def restore(self, arrays: dict[str, Array], scalars: dict[str, Any]) -> None:
        super().restore(arrays, scalars)
        moments, sources = transfer.stored(self.elements, self.surfaces, arrays)[2:]
        self.acceleration.iterate, self._afresh = self.iteration.iterate_of(moments, sources), False
        self.iteration.targets.thinning, self._earlier_sweeps = (
            scalars["thinning"],
            scalars["sweeps"],
        )
        settled = scalars["settled"]
        if settled and settled["assessment"]["accuracy"] == self.problem.method.accuracy:
            self._settled = settled | {"warnings": scalars["warnings"]}
