"""Totals and probes against time, and what only the distribution shows."""

import math
import signal

import numpy as np
import pytest
import xarray
from run_support import BOX, COUETTE, CUBE, PIPE, TUBE, after_step, make, snapshots
from scipy.special import erfc

import hpcmom
from hpcmom.cli.main import main
from hpcmom.storage.tables import read_columns

PROBES = 'probe=[{name="tip", at=[0.43, 0.61], distribution=true}, {name="=a,\\"b", at=[1, 0]}]'
PROBED = BOX, PROBES, 'section=[{name="mid", x=0.5}]', "time.end=0.2", "output.interval=0.07"
EFFUSION = """
gas.knudsen = inf
mesh = { x = [-2, 2], cells = [400] }
velocity = { dimensions = 1, range = [-6, 6], nodes = 96 }
method.closure = "dvm"
initial = { density = "where(x < 0, 1, 1e-9)", temperature = 1 }
boundary = { left = { type = "inflow", density = 1, temperature = 1 }, right = "vacuum" }
probe = [{ name = "p", at = [0.31] }]
section = [{ name = "s", x = 0.3 }]
time.end = 0.4
"""
ARGON = """
gas.species = "argon"
mesh = { x = [0, 0.002], cells = [6] }
method.closure = "dvm"
initial = { pressure = 7, temperature = 350, velocity = [120] }
boundary = { left = "periodic", right = "periodic" }
probe = [{ name = "p", at = [0.0005], distribution = true }]
output = { moments = 5, entropy = true }
time.end = 2e-6
"""


def test_probes_and_totals_follow_a_free_expansion(tmp_path):
    hpcmom.run(make(EFFUSION), tmp_path)
    probes, totals = (read_columns(tmp_path / f"{name}.csv") for name in ("probes", "totals"))
    time = totals["time"]
    assert len(time) > 20 and time[-1] == 0.4 and probes["time"].tolist() == [0.0, *time]
    density = 0.5 * erfc(0.31 / time / math.sqrt(2))
    np.testing.assert_allclose(probes["p.density"][1:], density, atol=3e-3)
    flow = np.exp(-0.5 * (0.3 / time) ** 2) / math.sqrt(2 * math.pi)
    np.testing.assert_allclose(totals["section s.mass_flow"], flow, atol=3e-3)


@pytest.mark.parametrize("text", [BOX, PIPE, ARGON])
def test_the_last_row_is_the_summarys_and_the_observer_gets_every_row(text, tmp_path):
    seen = []
    found = hpcmom.run(make(text), tmp_path, observe=lambda *row: seen.append(row))
    totals = read_columns(tmp_path / "totals.csv")
    assert [time for time, _ in seen] == totals["time"].tolist()
    assert all([row[key] for _, row in seen] == totals[key].tolist() for key in list(totals)[2:])
    for name, load in found["boundaries"].items():
        own = [seen[-1][1][f"{name}.{key}"] for key in ("mass_flow", "force_x", "force_y")]
        assert own == pytest.approx([load["mass_flow"], *load["force"]], 1e-12, 1e-14)


def test_implicit_steps_each_have_a_row_and_balance_the_mass(tmp_path):
    case = make(TUBE, "method={closure='dvm'}", "time={end=1, step=0.02}")
    hpcmom.run(case, tmp_path)
    totals, history = (read_columns(tmp_path / f"{name}.csv") for name in ("totals", "history"))
    assert totals["step"].tolist() == list(range(1, 51))
    loss = np.trapezoid(totals["left.mass_flow"] + totals["right.mass_flow"], totals["time"])
    assert history["mass"][1] - history["mass"][-1] == pytest.approx(loss, 2e-3)


def test_a_probe_is_exact_in_a_linear_field_on_a_graded_mesh(tmp_path):
    linear = "initial.density='1 + 0.3 * x - 0.2 * y'", "mesh.stretch=3", "time.end=1e-3"
    hpcmom.run(make(BOX, PROBES, *linear), tmp_path)
    probes = read_columns(tmp_path / "probes.csv")
    assert probes["tip.density"][0] == pytest.approx(1 + 0.3 * 0.43 - 0.2 * 0.61, 1e-12)
    assert probes['=a,"b.density'][0] == hpcmom.open_results(tmp_path).density[0, 0, -1]
    assert "\"'=a," in (tmp_path / "probes.csv").read_text()


def test_a_probe_does_not_reach_through_a_plate(tmp_path):
    plate = 'solid=[{name="plate", x=[0.499, 0.501], y=[-1, 2], temperature=1}]'
    sides = "initial.density='where(x < 0.5, 1, 5)'", "mesh.cells=[10, 4]", "time.end=1e-3"
    hpcmom.run(make(BOX, plate, *sides, 'probe=[{name="p", at=[0.49, 0.5]}]'), tmp_path)
    assert read_columns(tmp_path / "probes.csv")["p.density"][0] == pytest.approx(1.0)


@pytest.mark.parametrize("killed", [False, True])
def test_a_resumed_run_loses_and_doubles_no_row(killed, tmp_path, monkeypatch):
    case = make(*PROBED, "output.entropy=true")
    hpcmom.run(case, tmp_path / "whole")
    with monkeypatch.context() as patch:
        after_step(patch, 20, lambda _: signal.raise_signal(signal.SIGUSR1))
        assert hpcmom.run(case, tmp_path / "parts")["status"] == "interrupted"
    if killed:  # it then has rows and a snapshot beyond its checkpoint
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            after_step(patch, 41, lambda _: 1 / 0)
            hpcmom.run(case, tmp_path / "parts", resume=True)
    hpcmom.run(case, tmp_path / "parts", resume=True)
    for name in ("totals.csv", "probes.csv", "history.csv"):
        whole, parts = (read_columns(tmp_path / run / name) for run in ("whole", "parts"))
        assert whole.keys() == parts.keys() and len(whole["step"]) > 5
        np.testing.assert_allclose([*parts.values()], [*whole.values()], 1e-9, 1e-9)
    kept = [hpcmom.open_distribution(tmp_path / run, "tip").values for run in ("whole", "parts")]
    np.testing.assert_allclose(*kept, 0, 1e-9)


@pytest.mark.long
def test_three_ranks_give_the_rows_of_one(launch, tmp_path):
    (tmp_path / "case.toml").write_text(make(*PROBED, "output.entropy=true").to_toml())
    assert launch.hpcmom("case.toml", ranks=3).returncode == 0
    hpcmom.run(tmp_path / "case.toml", tmp_path / "one")
    for name in ("totals.csv", "probes.csv", "history.csv"):
        one, three = (read_columns(tmp_path / run / name) for run in ("one", "case.out"))
        np.testing.assert_allclose([*three.values()], [*one.values()], 1e-8, 1e-9)
    kept = [hpcmom.open_distribution(tmp_path / run, "tip").values for run in ("one", "case.out")]
    np.testing.assert_allclose(*kept, 0, 1e-9)


def test_a_maxwellian_has_its_moments_and_entropy_in_si(tmp_path):
    hpcmom.run(make(ARGON, "method.accuracy=1e-4"), tmp_path)
    data, gas_constant = hpcmom.open_results(tmp_path).isel(time=-1, x=2), 208.13
    theta, u = float(data.pressure / data.density), 120
    rho = 7 / theta
    expected = {
        "moment_0_0_0": rho,
        "moment_0_0_2": rho * theta,
        "moment_1_2_0": rho * u * theta,
        "moment_4_0_0": rho * (u**4 + 6 * u**2 * theta + 3 * theta**2),
        "moment_1_0_1": 0,
        "entropy": rho
        * gas_constant
        * (1.5 * math.log(2 * math.pi * math.e * theta) - math.log(rho)),
    }
    assert {name: float(data[name]) for name in expected} == pytest.approx(expected, 2e-3)
    assert "moment_0_4_0" not in data and data.moment_1_2_0.units == "kg/m^3 (m/s)^3"
    total = read_columns(tmp_path / "history.csv")["entropy"]
    assert total == pytest.approx(0.002 * float(data.entropy), 1e-9)
    kept = hpcmom.open_distribution(tmp_path, "p")
    bell = rho * np.exp(-0.5 * (kept.nodes[0] - u) ** 2 / theta) / math.sqrt(2 * math.pi * theta)
    np.testing.assert_allclose(kept.values[-1], bell, atol=1e-3 * bell.max())
    with xarray.open_dataset(snapshots(tmp_path)[-1], engine="h5netcdf") as plain:
        assert plain.entropy.dims == ("x",)


@pytest.mark.parametrize("text", [BOX, CUBE, PIPE])
def test_raw_moments_agree_with_the_fields(text, tmp_path):
    hpcmom.run(make(text, "output.moments=4"), tmp_path)
    data = hpcmom.open_results(tmp_path).isel(time=-1)
    motion = data.density * sum(data.get(f"velocity_{a}", 0.0) ** 2 for a in "xyz")
    energy = data.moment_2_0_0 + data.moment_0_2_0 + data.moment_0_0_2
    np.testing.assert_allclose(energy, 3 * data.pressure + motion, 1e-8)
    shear = data.stress_xy + data.density * data.velocity_x * data.velocity_y
    np.testing.assert_allclose(data.moment_1_1_0, shear, 0, 1e-8)


def test_the_entropy_of_a_closed_gas_rises_to_that_of_equilibrium(tmp_path):
    mirrors = "boundary={left='symmetry', right='symmetry'}", "gas.internal=2", "velocity={}"
    case = make(TUBE, *mirrors, "method={closure='dvm'}", "time.end=12", "output.entropy=true")
    hpcmom.run(case, tmp_path)
    history = read_columns(tmp_path / "history.csv")
    mass, theta = history["mass"][0], history["energy"][0] / history["mass"][0] / 2.5
    assert (np.diff(history["entropy"]) > -1e-12).all()
    final = mass * (2.5 * math.log(2 * math.pi * math.e * theta) - math.log(mass))
    assert history["entropy"][-1] == pytest.approx(final, 5e-4)
    assert history["entropy"][0] < final - 0.2


@pytest.mark.parametrize("closure", ["transport", "dvm"])
def test_a_steady_run_has_its_probes_answer(closure, tmp_path):
    probe = 'probe=[{name="p", at=[0.5], distribution=true}]'
    hpcmom.run(make(COUETTE, probe, f"method={{closure='{closure}'}}"), tmp_path)
    middle = hpcmom.open_results(tmp_path).isel(time=-1, x=9)
    (velocity,) = read_columns(tmp_path / "probes.csv")["p.velocity_y"]
    assert velocity == pytest.approx(float(middle.velocity_y), 1e-12)
    kept = hpcmom.open_distribution(tmp_path, "p")
    (density,) = kept.values @ kept.weights[0] @ kept.weights[1]
    assert density == pytest.approx(float(middle.density), 1e-4)
    assert not (tmp_path / "totals.csv").exists()


def test_each_history_is_drawn(tmp_path, capsys):
    hpcmom.run(make(*PROBED, "output={entropy=true, moments=2, interval=0.1}"), tmp_path)
    for name, *options in (
        ["totals.png", "--totals"],
        ["probes.png", "--probes", "--field", "pressure"],
        ["distribution.png", "--distribution", "tip", "--time", "0.1"],
        ["history.png", "--history"],
        ["fields.png", "--field", "entropy,moment_1_0_0"],
    ):
        assert main(["plot", str(tmp_path), *options]) == 0 and (tmp_path / name).exists()
    assert main(["plot", str(tmp_path), "--totals", "--field", "drag"]) == 2
    assert "force_x" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "change", "said"),
    [
        (BOX, 'probe=[{name="p", at=[0.5]}]', "probe.0.at.*axes are x, y"),
        (BOX, 'probe=[{name="p", at=[0.5, 1.1]}]', "y = 1.1 lies outside"),
        (BOX, 'probe=[{name="p", at=[0, 0]}, {name="p", at=[1, 1]}]', "another probe's"),
        (PIPE, 'probe=[{name="p", at=[0.6, 0.1]}]', "inside a solid"),
        (CUBE, "output.moments=9", "above the limit of 8"),
        (COUETTE.replace("weighted-l2", "auto"), "output.entropy=true", 'closure = "dvm"'),
    ],
)
def test_bad_requests_are_refused_before_anything_is_written(text, change, said, tmp_path):
    with pytest.raises(hpcmom.CaseError, match=said):
        hpcmom.run(make(text, change), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_users_own_totals_are_kept(tmp_path):
    (tmp_path / "totals.csv").write_text("mine")
    with pytest.raises(hpcmom.SetupError, match=r"totals\.csv is not from an earlier run"):
        hpcmom.run(make(TUBE), tmp_path, overwrite=True)
    hpcmom.run(make(COUETTE), tmp_path, overwrite=True)
    assert (tmp_path / "totals.csv").read_text() == "mine"


def test_what_snapshots_hold_cannot_change_on_resuming(tmp_path):
    hpcmom.run(make(TUBE), tmp_path)
    with pytest.raises(hpcmom.CaseError, match=r"output\.entropy was not set"):
        hpcmom.run(make(TUBE, "output.entropy=true"), tmp_path, resume=True)
