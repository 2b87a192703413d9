"""Small cases, and a solver driven without files or MPI."""

import math

import numpy as np
from numerics_oracle import Velocities

from hpcmom import Case, close
from hpcmom.case import problem_of
from hpcmom.closures.field import ClosureField
from hpcmom.parallel.decomposition import Block
from hpcmom.solvers.volumes.marching import Marching
from hpcmom.velocity.grid import unpack

CLOSURES = ("l2", "weighted-l2", "split-l2", "entropy", "dg", "grad", "dvm")
SIDES = ("left", "right", "bottom", "top")

LINE = Velocities([(-6.0, 7.0)], [30])
PLANE = Velocities([(-5.0, 6.0), (-6.0, 5.5)], [13, 11])


def problem_for(cells, initial, changes=None):
    """By default a periodic unit box and the paper's method, in 1D with the paper's 1D gas."""
    planar = len(cells) == 2
    tables = {
        "gas": {"knudsen": 0.1},
        "mesh": {"x": [0, 1], "cells": list(cells), **({"y": [0, 1]} if planar else {})},
        "velocity": {
            "dimensions": 3 if planar else 1,
            "range": [-6, 6],
            "nodes": 16 if planar else 30,
            "quadrature": "gauss-legendre",
        },
        "method": {"closure": "l2", "moments": 5, "order": 1},
        "initial": {"density": 1.0, "temperature": 1.0, **initial},
        "boundary": {side: {"type": "periodic"} for side in SIDES[: 2 * len(cells)]},
        "time": {"end": 1.0},
    }
    return problem_of(Case(tables, overrides=changes or {}))


def solver_for(cells, initial, changes=None):
    problem = problem_for(cells, initial, changes)
    return Marching(problem, Block(problem, None))


def using(closure):
    """The changes that choose a closure. `split-l2` takes the `M` that `auto` starts with."""
    return {"method.closure": closure, "method.moments": 4 if closure == "split-l2" else 5}


def march(solver, steps):
    for _ in range(steps):
        solver.advance(solver.problem.time_step)
    return solver


def march_to(solver, end):
    steps = math.ceil(end / solver.problem.time_step)
    for _ in range(steps):
        solver.advance(end / steps)
    return solver


def velocities_of(solver):
    space = solver.problem.velocity
    return Velocities(space.ranges, space.nodes, space.dimensions - len(space.nodes))


def _stored_order(solver):
    powers = velocities_of(solver).powers(solver.problem.method.moments)
    return sorted(range(len(powers)), key=lambda k: powers[k][::-1])


def moments_of(solver):
    """`[row, column, function, moment]`, degree by degree; if split, each part's functions."""
    stored, order = solver.save()[0]["moments"], _stored_order(solver)
    return stored.reshape(*stored.shape[:2], -1, len(order))[..., np.argsort(order)]


def set_moments(solver, moments):
    arrays, scalars = solver.save()
    stored = moments[..., _stored_order(solver)].reshape(arrays["moments"].shape)
    solver.restore({**arrays, "moments": stored}, scalars)


def nodal_values(solver):
    """`[cell, function, node]` of the stored state."""
    scheme = solver.scheme
    stored = scheme.unknowns.to_values(scheme.state[scheme.mesh.owned], scheme.breakdown)
    return unpack(scheme.grid, stored).reshape(len(stored), scheme.grid.functions, -1)


def closed(space, moments, closure):
    """`hpcmom.close` on the oracle's grid, with the nodes flattened."""
    grid = {"range": space.ranges, "nodes": space.counts, "quadrature": "gauss-legendre"}
    values = close(moments, closure=closure, **grid).values
    return values.reshape(*np.shape(moments)[:-1], -1)


def watch_counts(monkeypatch):
    """Kept up to date with the closure statistics of the last call to `hpcmom.close`."""
    seen, original = {}, ClosureField.close

    def watched(self, *arguments):
        original(self, *arguments)
        seen.update(self.counts())

    monkeypatch.setattr(ClosureField, "close", watched)
    return seen


def mixtures(space, seed, count):
    """Nodal values of up to three random Gaussians each, at densities from 1e-6 to 1e6."""
    random = np.random.default_rng(seed)

    def gaussian():
        velocity = random.uniform(-1.5, 1.5, space.directions)
        return space.gaussian(random.uniform(0.1, 1), velocity, random.uniform(0.7, 1.6))

    sums = [sum(gaussian() for _ in range(random.integers(1, 4))) for _ in range(count)]
    return np.array(sums) * 10 ** random.uniform(-6, 6, (count, 1))


def spikes(space, seed, count, background):
    """Two or three occupied nodes over a faint Gaussian: moments near the realisable edge."""
    random = np.random.default_rng(seed)
    values = np.tile(space.gaussian(background, [0.0] * space.directions, 2.0), (count, 1))
    central = np.flatnonzero((abs(space.xi) < 3.5).all(axis=0))
    for row in values:
        at = random.choice(central, random.integers(2, 4), replace=False)
        row[at] += random.uniform(0.2, 1, len(at))
    return values


def assert_same_fields(found, expected, tolerance):
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=0, atol=tolerance, err_msg=name)
