"""The method written out from its definitions, in plain numpy and quadprog.

Nothing here imports hpcmom, so that a fault in the package cannot hide in its own reference.
"""

from copy import copy
from decimal import Decimal, localcontext
from itertools import product
from math import factorial, prod

import numpy as np
import quadprog
from scipy.optimize import linprog
from scipy.special import eval_hermitenorm, softmax


def discrete_gaussian(rule, mean, variance):
    """`exp` of a quadratic, with unit mass and this mean and variance on the nodes of a `rule`."""
    nodes, weights = rule
    c = (nodes - mean) / np.sqrt(variance)
    psi, a = np.array([c, c**2 - 1]), np.zeros(2)
    for _ in range(2000):
        shares = softmax(a @ psi + np.log(weights))
        defect = psi @ shares
        if abs(defect).max() < 1e-13:
            return shares / weights
        centred = psi - defect[:, None]
        step = np.linalg.solve(centred * shares @ centred.T, defect)
        a -= step / (1 + np.sqrt(step @ defect))
    raise AssertionError("no Gaussian has this mean and variance")


class Velocities:
    """Gauss-Legendre nodes on each of some ranges, flattened with x running fastest.

    `hidden` velocity components have no nodes. Moments are ordered degree by degree.
    """

    def __init__(self, ranges, counts, hidden=0):
        self.ranges, self.counts, self.hidden = ranges, counts, hidden
        rules = []
        for (low, high), count in zip(ranges, counts, strict=True):
            nodes, weights = np.polynomial.legendre.leggauss(count)
            rules.append((low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2))
        self.directions = len(ranges)
        self.dimensions = self.directions + hidden
        self._take(rules)

    def _take(self, rules):
        self.rules = rules
        self.xi, self.w = self.spread([x for x, _ in rules]), self.product([w for _, w in rules])

    def spread(self, factors):
        """From one array along each direction to `[direction, node]`."""
        return np.array([a.ravel() for a in np.meshgrid(*factors[::-1], indexing="ij")][::-1])

    def product(self, factors):
        return self.spread(factors).prod(axis=0)

    def parts(self):
        """Each half-line, quadrant or octant: which nodes it has, and their `Velocities`."""
        found = []
        for signs in product([False, True], repeat=self.directions):
            halves = [(x >= 0) == up for (x, _), up in zip(self.rules, signs[::-1], strict=True)]
            part = copy(self)
            part._take([(x[at], w[at]) for (x, w), at in zip(self.rules, halves, strict=True)])
            found.append((self.product(halves) > 0, part))
        return found

    def powers(self, m):
        every = [p[::-1] for p in product(range(m), repeat=self.directions) if sum(p) < m]
        return sorted(every, key=sum)

    def vandermonde(self, m, xi=None):
        xi = self.xi if xi is None else xi
        return np.array([(xi.T**power).prod(axis=1) for power in self.powers(m)])

    def split_moments(self, values, m):
        """`[..., part, k]`."""
        return np.stack([part.moments(values[..., at], m) for at, part in self.parts()], axis=-2)

    def moments(self, values, m):
        return (values * self.w) @ self.vandermonde(m).T

    def gaussian(self, density, velocity, temperature):
        square = ((self.xi - np.reshape(velocity, (-1, 1))) ** 2).sum(axis=0)
        norm = (2 * np.pi * temperature) ** (self.directions / 2)
        return density / norm * np.exp(-square / (2 * temperature))

    def state(self, moments):
        """Density, velocity and temperature of `moments[function, k]`."""
        density = moments[0, 0]
        velocity = moments[0, 1 : 1 + self.directions] / density
        energy = sum(moments[0, k] for k, power in enumerate(self.powers(3)) if 2 in power)
        energy = energy + (moments[1, 0] if self.hidden else 0.0)
        return density, velocity, (energy / density - velocity @ velocity) / self.dimensions

    def maxwellian(self, density, velocity, temperature):
        """`values[function, node]` of least entropy, by Newton's method on the constraints."""
        c = (self.xi - np.reshape(velocity, (-1, 1))) / np.sqrt(temperature)
        psi = np.vstack([np.ones(len(self.w)), c, (c**2).sum(axis=0)])
        wanted = np.r_[1.0, np.zeros(self.directions), self.dimensions]

        def defect(a):
            found = psi @ (self.w * np.exp(a @ psi))
            found[-1] -= found[0] * self.hidden / (2 * a[-1])
            return found - wanted

        a = np.r_[-self.directions / 2 * np.log(2 * np.pi * temperature), wanted[1:-1], -0.5]
        for _ in range(200):
            jacobian = np.array([defect(a + 1e-30j * e).imag / 1e-30 for e in np.eye(len(a))])
            step = np.linalg.solve(jacobian.T, defect(a))
            a = a - step / max(1.0, 2 * abs(step).max())
            if abs(step).max() < 1e-11:
                break
        assert abs(defect(a)).max() < 1e-13
        first = density * np.exp(a @ psi)
        second = first * self.hidden * temperature / (-2 * a[-1])
        return np.array([first, second] if self.hidden else [first])

    def nearest(self, moments, m, centre, spread):
        """The `W >= 0` with these moments and the least `sum (W - centre)^2 / spread`."""
        root = np.sqrt(spread)
        q, r = np.linalg.qr((self.vandermonde(m) * self.w * root).T)
        constraints = np.hstack([q, np.eye(len(root))])
        bounds = np.r_[np.linalg.solve(r.T, moments / moments[0]), np.zeros(len(root))]
        linear = centre / root / moments[0]
        scaled = quadprog.solve_qp(np.eye(len(root)), linear, constraints, bounds, len(moments))[0]
        return moments[0] * root * scaled

    def l2(self, moments, m):
        return self.nearest(moments, m, np.zeros(len(self.w)), np.ones(len(self.w)))

    def exact_l2(self, values, m):
        """`l2` of the moments of `values`, by an active set in 100 digits. For one direction.

        Beyond about 15 moments, double precision is too little for quadprog.
        """
        with localcontext(prec=100):
            xi, w, point = (np.array([*map(Decimal, v)]) for v in (self.xi[0], self.w, values))
            rows, free = np.array([w * xi**k for k in range(m)]), np.ones(len(w), bool)
            moments = rows @ point
            for _ in range(500):
                system = np.c_[rows[:, free] @ rows[:, free].T, moments]
                for k in range(m):
                    pivot = system[k] / system[k, k]
                    system -= np.outer(system[:, k], pivot)
                    system[k] = pivot
                polynomial = system[:, -1] @ rows
                blocking = np.flatnonzero(free & (polynomial < 0))
                if len(blocking):
                    lengths = point[blocking] / (point - polynomial)[blocking]
                    point = point + lengths.min() * (polynomial * free - point)
                    free[blocking[lengths.argmin()]] = False
                    continue
                point = polynomial * free
                if (polynomial <= point).all():
                    return point.astype(float)
                free[(polynomial - point).argmax()] = True
        raise AssertionError("the active set cycles")

    def weighted_l2(self, moments, m):
        """Least `sum w (W - E)^2 / s`, where `s` is `E` with a floor under each of its factors."""
        density, velocity, temperature = self.state(moments[None])
        maxwellian = self.maxwellian(density, velocity, temperature)[0]
        c = (self.xi - velocity[:, None]) / np.sqrt(temperature)
        rise = self._rise((self.l2(moments, m) - maxwellian) / density, m, c)
        height = (1e-12 + rise) * 0.4 / np.sqrt(temperature)
        floors = [
            height / (1 + (nodes - u) ** 2 / (4.5**2 * temperature)) ** 2
            for (nodes, _), u in zip(self.rules, velocity, strict=True)
        ]
        table = maxwellian.reshape(self.counts[::-1]) / density
        if self.directions == 1:
            weight = table + floors[0]
        else:
            (_, wx), (_, wy) = self.rules
            weight = np.outer(table @ wx + floors[1], wy @ table + floors[0])
        return self.nearest(moments, m, maxwellian, weight.ravel() / self.w)

    def _rise(self, excess, m, c):
        """Of the floor, for nodal values of unit mass that exceed their Gaussian by `excess`."""
        distance = tail = 0.0
        for power, monomial in zip(self.powers(m), self.vandermonde(m, c), strict=True):
            repeats = prod(map(factorial, power))
            if sum(power) < 5:
                distance += factorial(sum(power)) / repeats * (excess * self.w @ monomial) ** 2
            else:
                hermite = eval_hermitenorm(np.array(power), c.T).prod(axis=1)
                tail += (excess * self.w @ hermite) ** 2 / repeats
        size = distance**2 + 10 * tail
        return 1e-3 * size / (1 + size)

    def split_l2(self, moments, m):
        """`values[function, node]` for `moments[function, part, k]`.

        On each part, the least `sum w (W - mass g)^2 / s`. The Gaussian `g` has the first
        function's mean and variance in each direction, and `s` is `g` with a floor under each
        factor. A part with under 1e-14 of the mass is empty.
        """
        values = np.zeros((len(moments), len(self.w)))
        spacing = np.array([w.mean() for _, w in self.rules])
        for (at, part), own in zip(self.parts(), moments.swapaxes(0, 1), strict=True):
            if own[0, 0] < 1e-14 * moments[0, :, 0].sum():
                continue
            some = np.linalg.lstsq(part.vandermonde(m) * part.w, own[0] / own[0, 0])[0]
            mean = part.xi @ (part.w * some)
            variance = (part.xi - mean[:, None]) ** 2 @ (part.w * some)
            sigma = np.sqrt(variance + (spacing / 4) ** 2)
            factors = list(map(discrete_gaussian, part.rules, mean, variance))
            gaussian = part.product(factors)
            height = 0.4 * (1e-6 + part._rise(some - gaussian, m, ((part.xi.T - mean) / sigma).T))
            weight = part.product(
                [
                    g + height / scale / (1 + ((x - u) / (4.5 * scale)) ** 2) ** 2
                    for g, (x, _), u, scale in zip(factors, part.rules, mean, sigma, strict=True)
                ]
            )
            values[:, at] = [part.nearest(f, m, f[0] * gaussian, weight / part.w) for f in own]
        return values

    def margin(self, moments, m):
        """The most that the least nodal value can be, per unit mass: negative if unrealisable."""
        q, r = np.linalg.qr((self.vandermonde(m) * self.w).T)
        count = len(self.w)
        found = linprog(
            np.r_[np.zeros(count), -1.0],
            A_eq=np.c_[q.T, q.sum(axis=0)],
            b_eq=np.linalg.solve(r.T, moments / abs(moments[0])),
            bounds=[(0, None)] * count + [(None, None)],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        assert found.success, found.message
        return found.x[-1]
