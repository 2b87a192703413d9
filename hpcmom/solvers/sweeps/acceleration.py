"""From one iterate to the next: a sweep, its correction where that pays, and Anderson's mixing.

A strong drive is met by continuation in the Knudsen number. The gas starts so thin that plain
sweeps converge, which keep it positive, and is given its collisions in stages.
"""

import numpy as np

from hpcmom.errors import NumericalError
from hpcmom.linear.anderson import Anderson
from hpcmom.problem import Array
from hpcmom.solvers.memory import DENSE, correction
from hpcmom.solvers.steady.invariants import Invariants
from hpcmom.solvers.sweeps.correction import Correction
from hpcmom.solvers.sweeps.iteration import Iteration
from hpcmom.solvers.sweeps.measure import Measure

_THIN = 12.0
"""In free paths, the length of a flow at which continuation starts."""
_SLENDER = 4.0
"""There a flow's length counts up to so many times its width, which sets its viscous stresses."""
_SLOW, _TRIED, _WORTH = 0.8, 8, 25
"""Any flow is corrected once so many plain sweeps have each left more than that share of the
change, unless they would finish in as many more as building the correction is worth."""
_STRONG, _NEAR, _FURTHEST = 0.3, 0.03, 0.3
"""In thermal units: the defect that calls for continuation, the step that ends one of its stages,
and the most that the correction may add to a step."""
_SHARE = 0.15
"""In a slow flow the step that ends a stage is this share of its departure from rest."""
_VISCOUS = 20.0
"""The Reynolds number, of its mean speed, at which continuation starts a slow flow."""
_UNMIXED = 0.1
"""While plain sweeps change the gas by more, they are too far from linear to be mixed."""
_GROWTH = 4.0, 16.0
"""Of the collisions from one stage to the next, after one that took many iterations or few."""
_DRIFT, _YOUNGEST = (0.15, 0.5), 3
"""How far the gas may move before the correction is rebuilt, if it has served so many iterations;
and how far before the norm is too, in any case."""
_HISTORY = 4e6, 5, 20
"""Anderson's is as deep as holds so many numbers, within these limits."""

_BROKE_DOWN = (
    "The sweeps gave values that are not finite. Refine the mesh where the gas changes most, or "
    'try method.order = 1 or method.closure = "dvm".'
)


class Acceleration:
    """The `iterate` has been `swept`, and `change` is what that and the correction would add to it.

    Every method is collective. `start` it first.
    """

    measure: Measure

    def __init__(self, iteration: Iteration, invariants: Invariants, iterate: Array) -> None:
        self.iteration, self._invariants, self.iterate = iteration, invariants, iterate
        self.correction: Correction | None = None
        self.needs_correction = False
        """Whether plain sweeps proved slow, on this mesh or on an earlier one."""
        self.sweeps = self._age = self._staged = 0
        self._sizes: list[float] = []
        self._slow, self._plain = _SLOW, False
        """It is plain in the first stage of continuation."""

    @property
    def size(self) -> float:
        return self._sizes[-1]

    @property
    def gain(self) -> float:
        """The most by which the change has lately understated the error."""
        return self._anderson.gain

    @property
    def thinning(self) -> float:
        return self.iteration.targets.thinning

    def start(self, afresh: bool) -> None:
        """Continuation is only for a gas that starts `afresh`."""
        self._sweep()
        self._rescale()
        self._plain = afresh and self.measure.worst_defect(self.swept) > _STRONG
        self._evaluate(swept=True)
        if afresh and self.correction and self._agreed(self.measure.reach(self.change) > 1.0):
            self._plain, self.correction = True, None
            self._evaluate(swept=True)
        elif afresh and (reynolds := self._reynolds()) > 2.0 * _VISCOUS:
            self.iteration.targets.thinning = _VISCOUS / reynolds
            self._evaluate()

    def _reynolds(self) -> float:
        """Of the change, on the shortest side."""
        iteration, mean, elements = self.iteration, self.swept.mean, self.iteration.elements
        mach = self.measure.motion(self.change) / np.sqrt(elements.average(mean.state.theta))
        return float(
            iteration.everyone.max(mach * iteration.per_path(mean) * elements.extents.min())
        )

    def rest(self) -> None:
        """Frees what only further iterations need."""
        for own, name in ((self, "_anderson"), (self, "measure"), (self.iteration, "sweeper")):
            vars(own).pop(name, None)
        self.change = self.swept.change

    def go_back(self, iterate: Array) -> None:
        self.iterate = iterate
        self._evaluate()

    def advance(self, still_needed: float) -> None:
        """Towards an error so many times the present one."""
        self._slow = max(_SLOW, still_needed ** (1.0 / _WORTH))
        self._step()
        del self.swept  # frees it first
        self._evaluate()

    def _step(self) -> None:
        measure, iterate = self.measure, self.iterate
        if not self.correction and self.size > _UNMIXED:
            self._anderson.forget()
        step = self._anderson.step(measure.weighted(iterate), measure.weighted(self.change))
        del self.change  # frees it first
        wanted = measure.added(iterate, step)
        del step
        safe = measure.swept_on(iterate, self.swept.change)
        if self.correction and (reach := measure.reach(wanted - safe)) > _FURTHEST:
            wanted = safe + (wanted - safe) * (_FURTHEST / reach)
        self.iterate = self.levelled(measure.realisable(safe, wanted))
        self._staged += 1
        staging = self._plain or self.thinning < 1.0
        if staging and self._agreed(
            measure.reach(wanted - iterate) < min(_NEAR, _SHARE * measure.drive(iterate))
        ):
            growth = _GROWTH[self._staged < _YOUNGEST and not self._plain]
            self.iteration.targets.thinning = min(growth * self.thinning, 1.0)
            self._plain, self._staged = False, 0

    def _sweep(self) -> None:
        self.swept, self.sweeps = self.iteration.sweep(self.iterate), self.sweeps + 1
        if not self._agreed(np.isfinite(self.swept.change.sum())):
            raise NumericalError(_BROKE_DOWN)

    def _evaluate(self, swept: bool = False) -> None:
        targets, extents = self.iteration.targets, self.iteration.elements.extents
        if self._plain:
            mean = targets.mean(self.iteration.parts(self.iterate).moments)
            paths = min(extents.max(), _SLENDER * extents.min()) * self.iteration.per_path(mean)
            if self._agreed(paths > 2.0 * _THIN):
                targets.thinning, swept = targets.thinning * _THIN / paths, False
        if not swept:
            self._sweep()
        self._renew()
        self.change = (
            self.correction(self.iteration, self.swept) if self.correction else self.swept.change
        )
        if self._invariants.kept.any():
            self.change = self.levelled(self.iterate + self.change)
            self.change -= self.iterate
        self._sizes.append(self.measure.norm(self.change))

    def _renew(self) -> None:
        """Rebuilds the norm and the correction if the gas has moved away from them."""
        self._age += 1
        drift, sizes = self.measure.drift(self.swept.mean.state), self._sizes[-_TRIED - 1 :]
        if self.correction:
            drift = max(drift, self.correction.staleness(self.iteration, self.swept))
            corrected = drift > _DRIFT[self._age < _YOUNGEST]
        else:
            paths = self.iteration.elements.extents.max() * self.iteration.per_path(self.swept.mean)
            slow = self._age > _TRIED and sizes[-1] > self._slow**_TRIED * sizes[0]
            self.needs_correction |= self._agreed(slow and sizes[-1] < _UNMIXED)
            corrected = self.needs_correction or (paths > DENSE and not self._plain)
        corrected, rescaled = self.iteration.everyone.max([corrected, drift > _DRIFT[1]])
        if corrected and not self.correction:
            elements = self.iteration.elements
            elements.territory.check_memory(correction(self.iteration.problem, elements.count))
        if corrected or rescaled:
            self._rescale()
        if corrected:
            self.correction = None  # frees it first
            self.correction = Correction(self.iteration, self.swept, self._invariants, self.measure)

    def _rescale(self) -> None:
        everyone, (numbers, least, most) = self.iteration.everyone, _HISTORY
        self.measure, self._age = Measure(self.iteration, self.swept.mean, self.iterate), 0
        depth = int(np.clip(numbers / self.measure.whole_size, least, most))
        self._anderson = Anderson(depth, self.measure.size, everyone.sum, self.iterate)

    def _agreed(self, opinion: object) -> bool:
        """Ranks on unlike processors may differ in the last digit, but must take the same turn."""
        return not self.iteration.everyone.any(not opinion)

    def levelled(self, iterate: Array) -> Array:
        """With the totals that closed regions keep."""
        invariants, iteration = self._invariants, self.iteration
        if invariants.kept.any():
            moments, sources, late = iteration.parts(iterate)
            conserved = moments[: iteration.freedom.conserved]
            factor, per_mass = (
                iteration.device.put(each)[invariants.region]
                for each in invariants.mending(conserved[:, 0].T)
            )
            conserved += moments[0] * per_mass.T[:, None]
            moments *= factor
            sources[0] *= factor[iteration.surfaces.owner]
            late *= factor[iteration.late_owners, None, None, None, None]
        return iterate
