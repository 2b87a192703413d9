"""A user's own closure, law of collisions and initial gas, against exact solutions."""

import math
import signal

import numpy as np
import pytest
from run_support import (
    BOX,
    COUETTE,
    PIPE,
    TUBE,
    after_step,
    assert_same_run,
    history,
    make,
    snapshots,
)
from scipy.integrate import quad

import hpcmom
from hpcmom import CaseError, Closure

UNIFORM = """
gas.frequency = 3
mesh = { x = [0, 1], cells = [4] }
method.closure = "dvm"
boundary = { left = "periodic", right = "periodic" }
time.end = 0.3
output.moments = 5
"""
BEAMS = "exp(-2 * ((vx - 1.5)^2 + vy^2 + vz^2)) + exp(-2 * ((vx + 1.5)^2 + vy^2 + vz^2))"
DVM = "method={closure='dvm'}"


def solved(folder, text, *changes, **named):
    found = hpcmom.run(make(text, *changes).with_overrides(named), folder)
    assert found["status"] in ("finished", "converged")
    return hpcmom.open_results(folder)


def projection(moments, nodes, weights):
    """The polynomial with these moments, which is what `dg` finds."""
    grids, count = np.meshgrid(*nodes), moments.shape[1]
    powers = [(d - q, q) for d in range(count) for q in range(d + 1 if len(nodes) > 1 else 1)]
    basis = np.array(
        [((grids[0] / 6) ** p * (grids[-1] / 6) ** q).ravel() for p, q in powers[:count]]
    )
    w, scale = np.prod(np.meshgrid(*weights), axis=0).ravel(), 6.0 ** np.sum(powers[:count], axis=1)
    found = np.linalg.solve(basis * w @ basis.T, (moments / scale).T).T @ basis
    return found.reshape(len(moments), *grids[0].shape)


@pytest.mark.parametrize("text", [TUBE, BOX])
def test_a_closure_written_outside_runs_as_the_built_in_one_does(text, tmp_path):
    own = solved(tmp_path / "own", text, **{"method.closure": Closure("mine", projection)})
    built_in = solved(tmp_path / "dg", text, "method.closure=dg")
    for name in built_in:
        np.testing.assert_allclose(own[name], built_in[name], 0, 1e-8, err_msg=name)


def test_a_closure_of_ones_own_resumes_and_is_named(tmp_path, monkeypatch):
    case = make(TUBE).with_overrides({"method.closure": Closure("mine", projection)})
    hpcmom.run(case, tmp_path / "whole")
    after_step(monkeypatch, 13, lambda _: signal.raise_signal(signal.SIGUSR1))
    assert hpcmom.run(case, tmp_path / "parts")["status"] == "interrupted"
    with pytest.raises(CaseError, match=r"method\.closure was <Python closure> mine"):
        hpcmom.run(make(TUBE), tmp_path / "parts", resume=True)
    assert hpcmom.run(case, tmp_path / "parts", resume=True)["method"]["closure"] == "mine"
    assert_same_run(tmp_path / "whole", tmp_path / "parts")


@pytest.mark.long
def test_a_closure_that_misses_its_moments_conserves_on_any_ranks(launch, tmp_path):
    script = (
        "import sys, hpcmom, run_support; sys.path.insert(0, sys.argv[2])\n"
        "from test_flows_research import projection\n"
        "own = hpcmom.Closure('lean', lambda *given: 0.99 * projection(*given))\n"
        "wall = {'type': 'wall', 'temperature': 1.2}\n"
        "keys = {'method.closure': own, 'boundary': {'left': wall, 'right': 'symmetry'}}\n"
        "hpcmom.run(run_support.make(run_support.TUBE).with_overrides(keys), sys.argv[1])"
    )
    for ranks in (1, 2):
        result = launch.python("-c", script, ranks, __file__.rpartition("/")[0], ranks=ranks)
        assert result.returncode == 0, result.stderr
    assert_same_run(tmp_path / "1", tmp_path / "2")
    assert np.ptp(history(tmp_path / "1")[:, 2]) < 1e-13


def test_close_hands_over_its_own_shapes():
    moments = np.random.default_rng(1).normal(0, 0.01, (2, 3, 6)) + np.array([1, 0, 0, 1, 0, 1])
    given = {"range": [(-6, 6), (-5, 5)], "nodes": [12, 10]}
    own = hpcmom.close(moments, closure=Closure("mine", projection), **given)
    np.testing.assert_allclose(
        own.values, hpcmom.close(moments, closure="dg", **given).values, 0, 1e-12
    )


@pytest.mark.parametrize(
    ("close", "kind", "said"),
    [
        (lambda m, xi, w: m, CaseError, "must return real values of the shape"),
        (lambda *given: np.nan * projection(*given), hpcmom.NumericalError, "closure mine gives"),
    ],
)
def test_a_faulty_closure_is_named(close, kind, said, tmp_path):
    with pytest.raises(kind, match=said):
        solved(tmp_path, TUBE, **{"method.closure": Closure("mine", close)})


def test_a_closure_needs_a_name_of_its_own_and_explicit_steps():
    for given in (("l2", projection), ("", projection), ("mine", 3)):
        with pytest.raises(CaseError):
            Closure(*given)
    with pytest.raises(CaseError, match="for mine, march to"):
        make(COUETTE).with_overrides({"method.closure": Closure("mine", projection)})
    with pytest.raises(CaseError, match=r"hpcmom\.Closure\(name, function\)"):
        make(TUBE).with_overrides({"method.closure": projection})


@pytest.mark.parametrize("closure", ["dvm", pytest.param("auto", marks=pytest.mark.long)])
def test_two_beams_relax_at_the_given_rate_on_an_automatic_grid(closure, tmp_path):
    data = solved(tmp_path, UNIFORM, f"initial.distribution={BEAMS}", f"method.closure={closure}")
    first, last = (data.isel(time=n, x=1) for n in (0, -1))
    mass = 2 * (math.pi / 2) ** 1.5
    assert [first.density, first.temperature] == pytest.approx([mass, 1.0], 2e-3)
    assert first.moment_4_0_0 == pytest.approx(8.625 * mass, 5e-3)
    assert last.stress_xx == pytest.approx(1.5 * mass * math.exp(-0.9), 5e-3)


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        (TUBE, [DVM]),
        (TUBE, [DVM, "velocity={}", "gas.internal=2"]),
        (BOX, []),
        (PIPE, ["velocity.nodes=12"]),
    ],
)
def test_a_maxwellian_given_as_a_distribution_is_that_gas(text, changes, tmp_path):
    others = "" if "dimensions" in text and len(changes) == 1 else " + vy^2 + vz^2"
    bell = f"exp(-((vx - 0.3)^2{others}) / 2.4) / (2.4 * pi)^{1.5 if others else 0.5}"
    plain = "initial={density='1 + x', velocity=[0.3], temperature=1.2}"
    one = solved(tmp_path / "plain", text, *changes, plain)
    other = solved(tmp_path / "f", text, *changes, f"initial.distribution=(1 + x) * {bell}")
    for name in one:
        np.testing.assert_allclose(other[name], one[name], 0, 5e-3, err_msg=name)


def test_a_function_in_si_that_drifts_along_y_gets_nodes_there(tmp_path):
    def f(vy, x, vz, vx):
        return 1e-12 * (1 + x) * np.exp(-(vx**2 + (vy - 900) ** 2 + vz**2) / (2 * 250**2))

    keys = {"initial.distribution": f, "gas": {"species": "argon"}, "time.end": 1e-6}
    data = solved(tmp_path, UNIFORM, "initial={density=1, temperature=1}", **keys).isel(time=0, x=0)
    density = 1.125e-12 * (2 * math.pi * 250**2) ** 1.5
    found = [data.density, data.velocity_y, data.pressure]
    assert found == pytest.approx([density, 900, density * 250**2], 3e-3)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (["initial.distribution=exp(-vx^2)"], "does not fall off along vy"),
        ([f"initial.distribution=({BEAMS}) * (x - 0.5)"], "at x = .*must be finite, 0 or more"),
        ([f"initial.distribution=({BEAMS}) * (x > 0.5)"], "holds no gas at x"),
        ([f"initial.distribution=({BEAMS}) * exp(tanh(vz))"], "same at vz and -vz"),
        ([f"initial.distribution=({BEAMS}) * y"], "uses y"),
        ([f"initial.distribution={BEAMS}", "initial.density=1"], "contradicts"),
        ([f"initial.distribution={BEAMS}", "time={steady=true}"], "forgotten by a steady"),
        ([f"initial.distribution={BEAMS}", "velocity={range=[-2.5, 2.5]}"], "cuts off the gas"),
        (["initial={density=1, temperature=1}", "gas.frequency=x - 0.5"], "gas.frequency: is -"),
        (["initial={density=1, temperature=1}", "gas.frequency=densty"], "did you mean density"),
    ],
)
def test_mistakes_are_named(changes, said):
    with pytest.raises(CaseError, match=said):
        make(UNIFORM, *changes)


@pytest.mark.parametrize(
    ("text", "changes"),
    [(BOX, []), (BOX, [DVM]), (TUBE, [DVM, "time.step=0.02"]), (COUETTE, ["method={}"])],
)
def test_the_power_law_as_a_formula_gives_the_same_run(text, changes, tmp_path):
    power = solved(tmp_path / "power", text, *changes, "gas.knudsen=0.2", "gas.omega=0.6")
    own = solved(tmp_path / "own", text, *changes, "gas.frequency=5 * density * temperature^0.4")
    for name in power:
        np.testing.assert_allclose(own[name], power[name], 0, 1e-6, err_msg=name)


@pytest.mark.parametrize("closure", ["transport", "dvm"])
def test_couette_flow_meets_a_viscosity_that_varies_in_space(closure, tmp_path):
    walls = "boundary.right={type='wall', temperature=1, velocity=[0, 0.01]}"
    law = "gas.frequency=100 * (1 + 9 * x^2)"
    changes = walls, law, "mesh.cells=[200]", f"method={{closure='{closure}'}}"
    data = solved(tmp_path, COUETTE, *changes).isel(time=-1)
    slip = 2 * 1.016 * math.sqrt(2)  # of the BGK model, in free paths
    resistance = quad(lambda x: 100 * (1 + 9 * x**2), 0, 1)[0] + slip
    assert float(data.stress_xy[100]) == pytest.approx(-0.01 / resistance, 5e-3)


def test_a_law_in_si_is_in_the_users_units(tmp_path):
    f = "1e-12 * exp(-(vx^2 / 3 + vy^2 + vz^2) / 1e5)"
    law = "gas={species='argon', frequency='4e4 * density * temperature * (1 + 0 * x)'}"
    time = "time={end=4e-4, cfl=0.05}"
    data = solved(tmp_path, UNIFORM, f"initial.distribution={f}", law, time).isel(x=0)
    rate = float(4e4 * data.density[0] * data.temperature[0])
    assert 0.3 < 4e-4 * rate < 3
    assert data.stress_xx[-1] / data.stress_xx[0] == pytest.approx(math.exp(-4e-4 * rate), 1e-2)


def test_a_snapshot_and_its_arrays_start_a_run_that_stands_alone(tmp_path):
    block = 'solid=[{name="b", x=["3 / 11", "5 / 11"], y=[0, "2 / 7"], temperature=1}]'
    last = solved(tmp_path / "first", BOX, block).isel(time=-1)
    np.savez(tmp_path / "gas.npz", **{name: last[name].values for name in last})
    for name, file in (("h5", snapshots(tmp_path / "first")[-1]), ("npz", tmp_path / "gas.npz")):
        first = solved(tmp_path / name, BOX, block, **{"initial.file": file}).isel(time=0)
        for field in ("density", "velocity_x", "velocity_y", "temperature"):
            np.testing.assert_allclose(first[field], last[field], 0, 1e-9)
        file.unlink()
        hpcmom.run(tmp_path / name / "case.toml", tmp_path / f"{name} again")
        assert_same_run(tmp_path / name, tmp_path / f"{name} again")


def test_a_snapshot_serves_a_finer_mesh_and_keeps_its_mass(tmp_path):
    solved(tmp_path / "coarse", TUBE)
    file = snapshots(tmp_path / "coarse")[-1]
    solved(tmp_path / "fine", TUBE, "mesh.cells=[69]", **{"initial.file": file})
    assert history(tmp_path / "fine")[0, 2] == pytest.approx(
        history(tmp_path / "coarse")[-1, 2], 1e-12
    )
    with pytest.raises(CaseError, match="covers only x = 0 to 1"):
        make(TUBE, "mesh.x=[0, 2]").with_overrides({"initial.file": file})


@pytest.mark.parametrize(
    ("arrays", "said"),
    [
        ({"density": np.ones((11, 7)), "temperature": 1}, r"needs \(7, 11\), with x last"),
        ({"density": 1, "temperature": 1, "u": 0.1}, "has an array 'u'"),
        ({"density": 1}, "must hold a temperature"),
        ({"density": -1, "temperature": 1}, "density that is not positive"),
        ({"density": np.where(np.eye(7, 11), np.nan, 1), "temperature": 1}, "holds NaN"),
        ({"density": 1, "temperature": 1, "velocity_z": 1}, "cannot have"),
        ({"density": np.array([{}]), "temperature": 1}, "no file of real arrays"),
    ],
)
def test_bad_arrays_are_refused(arrays, said, tmp_path):
    np.savez(tmp_path / "gas.npz", **arrays)
    with pytest.raises(CaseError, match=f"initial.file: .*{said}"):
        make(BOX).with_overrides({"initial.file": tmp_path / "gas.npz"})


@pytest.mark.parametrize("name", ["gas.npz", "gas.h5", "absent.npz"])
def test_another_kind_of_file_is_refused(name, tmp_path):
    for each in ("gas.npz", "gas.h5"):
        (tmp_path / each).write_text("density,temperature\n1,1\n")
    with pytest.raises(CaseError, match=r"initial\.file"):
        make(BOX).with_overrides({"initial.file": tmp_path / name})
