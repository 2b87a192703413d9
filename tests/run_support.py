"""Small cases and comparisons shared by the tests of ranks, storage and the run loop."""

import json
import time

import h5py
import numpy as np

from hpcmom.case import Case

BOX = """
gas.knudsen = 0.1
mesh = { x = [0, 1], y = [0, 1], cells = [11, 7] }
velocity = { range = [-6, 6], nodes = 16 }
method = { closure = "weighted-l2", moments = 5 }
initial = { density = "1 + 0.3 * exp(-20 * ((x - 0.3)^2 + (y - 0.6)^2))", temperature = 1 }
boundary.left = { type = "inflow", density = 1.2, velocity = [0.1, 0], temperature = 1 }
boundary.right = { type = "pressure", pressure = 0.9, temperature = 1 }
boundary.bottom = { type = "wall", temperature = 1.1, accommodation = 0.8 }
boundary.top = { type = "wall", temperature = 1, velocity = [0.2, 0] }
time.end = 0.08
"""

TUBE = """
gas.knudsen = 0.1
mesh = { x = [0, 1], cells = [23] }
velocity = { dimensions = 1, range = [-7, 7], nodes = 20 }
method = { closure = "l2", moments = 5, order = 1 }
initial = { density = "where(x < 0.4, 3, 1)", temperature = 1 }
boundary.left = { type = "inflow", density = 3, temperature = 1 }
boundary.right = { type = "inflow", density = 1, temperature = 1 }
time.end = 0.1
"""

COUETTE = """
gas.knudsen = 0.3
mesh = { x = [0, 1], cells = [19] }
velocity = { range = [-6, 6], nodes = 16 }
method = { closure = "weighted-l2", moments = 5 }
initial = { density = 1, temperature = 1 }
boundary.left = { type = "wall", temperature = 1 }
boundary.right = { type = "wall", temperature = 1.1, velocity = [0, 0.2] }
time = { steady = true, tolerance = 1e-8 }
"""

THINNED = """
# The initial gas is dense, and moments suit it. But most of it leaves, and then they do not.
gas.knudsen = 0.02
mesh = { x = [0, 1], cells = [12] }
initial = { density = 1, temperature = 1 }
boundary.left = { type = "inflow", density = 0.01, temperature = 1 }
boundary.right = { type = "inflow", density = 0.005, temperature = 2 }
time.steady = true
"""


CUBE = """
gas = { knudsen = 0.2, collision = "shakhov" }
mesh = { x = [0, 1], y = [0, 1], z = [0, 1], cells = [7, 7, 7] }
velocity = { range = [-5.5, 5.5], nodes = 8, quadrature = "half-range-hermite" }
method = { closure = "dvm" }
initial = { density = "1 + 0.3 * sin(2 * pi * x) * y + 0.1 * z", temperature = 1 }
time = { end = 0.04 }

[boundary]
left = "periodic"
right = "periodic"
bottom = "symmetry"
top = { type = "wall", temperature = 1.1, velocity = [0.1, 0, 0.2] }
back = { type = "inflow", density = 1.2, temperature = 1 }
front = { type = "pressure", pressure = 1, temperature = 1 }

[[solid]]
name = "block"
x = ["3 / 7", "4 / 7"]
y = ["2 / 7", "4 / 7"]
z = ["3 / 7", "5 / 7"]
temperature = 1
"""

PIPE = """
gas = { knudsen = 0.2, collision = "shakhov" }
mesh = { x = [0, 1], y = [0, 1], cells = [8, 7], axisymmetric = true }
velocity = { range = [-5.5, 5.5], nodes = 8, quadrature = "half-range-hermite" }
method = { closure = "dvm" }
initial = { density = "1 + 0.3 * x * cos(3 * y)", temperature = 1 }
solid = [{ name = "plug", x = [0.5, 0.75], y = [0, "2 / 7"], temperature = 1.1 }]
time = { end = 0.02 }

[boundary]
left = { type = "inflow", density = 1.2, velocity = [0.2], temperature = 1 }
right = "vacuum"
top = { type = "wall", temperature = 1 }
"""


def make(text, *overrides):
    return Case.from_toml(text, overrides=overrides)


def snapshots(folder):
    return sorted(folder.glob("fields_*.h5"))


def read(path):
    with h5py.File(path) as file:
        names = (name for name in file if isinstance(file[name], h5py.Dataset))
        return {name: file[name][...] for name in names}, dict(file.attrs)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def other_warnings(summary):
    """All but those on accuracy, which few moments and few cells mostly earn."""
    expected = "above method.accuracy", "the mesh adds its own viscosity"
    return [text for text in summary["warnings"] if not any(part in text for part in expected)]


def history(folder):
    return np.loadtxt(folder / "history.csv", delimiter=",", skiprows=1, ndmin=2)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def assert_same_fields(one, other, tolerance=1e-12, added=()):
    ours, theirs = read(one)[0], read(other)[0]
    assert ours.keys() == {*theirs, *added}
    for name in theirs:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=tolerance, err_msg=name)


def assert_same_run(one, other):
    """Two marching runs have the same snapshots, history and loads."""
    assert [path.name for path in snapshots(one)] == [path.name for path in snapshots(other)]
    for ours, theirs in zip(snapshots(one), snapshots(other), strict=True):
        assert_same_fields(ours, theirs)
        assert [read(ours)[1][key] for key in ("step", "time")] == [
            read(theirs)[1][key] for key in ("step", "time")
        ]
    np.testing.assert_allclose(history(one)[:, :-1], history(other)[:, :-1], 1e-12, 1e-12)
    np.testing.assert_allclose(history(one)[:, -1], history(other)[:, -1], 1e-8, 1e-10)
    assert (one / "fields.xdmf").read_text() == (other / "fields.xdmf").read_text()
    for table in ("boundaries", "sections"):
        for name, fluxes in summary(one)[table].items():
            for key, value in fluxes.items():
                np.testing.assert_allclose(value, summary(other)[table][name][key], 0, 1e-12)
    for path in one.glob("surfaces/*.csv"):
        both = path, other / "surfaces" / path.name
        rows = (np.loadtxt(each, delimiter=",", skiprows=1) for each in both)
        np.testing.assert_allclose(*rows, 0, 1e-12)


def wait_for(path, process):
    deadline = time.monotonic() + 300
    while not path.exists():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, f"{path} never appeared"
        time.sleep(0.002)


def after_step(monkeypatch, step, action, steady=False):
    """Calls `action(solver)` when the solver has taken that many steps. The warm-up takes one."""
    if steady == "swept":
        from hpcmom.solvers.sweeps.solver import Transport as Solver
    elif steady:
        from hpcmom.solvers.volumes.newton.settling import NewtonSolver as Solver
    else:
        from hpcmom.solvers.volumes.marching import Marching as Solver
    advance = Solver.advance

    def watched(solver, *arguments):
        advance(solver, *arguments)
        if solver.step == step:
            action(solver)

    monkeypatch.setattr(Solver, "advance", watched)
