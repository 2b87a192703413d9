"""Starting from the last state of another run."""

import json
import shutil

import numpy as np
import pytest
from run_support import BOX, COUETTE, history, make

import hpcmom
from hpcmom import CaseError, SetupError

ARGON = """
gas.species = "argon"
mesh = { x = [0, 0.01], cells = [12] }
initial = { pressure = 5, temperature = 300 }
boundary.left = { type = "wall", temperature = 300 }
boundary.right = { type = "wall", temperature = 330, velocity = [0, 40] }
method = { closure = "split-l2", moments = 4 }
time.steady = true
"""
BRIEFLY = "time={end = 1e-12}"
SPLIT, DVM = 'method={closure = "split-l2", moments = 4}', 'method={closure = "dvm"}'


def state(folder, index):
    return hpcmom.open_results(folder).isel(time=index)


def alike(found, expected, names, tolerance):
    for name in names:
        a, b = found[name].values, expected[name].values
        assert np.nanmax(abs(a - b)) <= tolerance * np.nanmax(abs(b)), name


@pytest.mark.parametrize(("before", "after"), [(DVM, DVM), (SPLIT, DVM), (DVM, SPLIT)])
def test_the_stress_and_heat_flux_come_along_whatever_the_methods(tmp_path, before, after):
    hpcmom.run(make(BOX, before), tmp_path / "a")
    summary = hpcmom.run(make(BOX, after, BRIEFLY), tmp_path / "b", start_from=tmp_path / "a")
    names = "density", "velocity_x", "temperature", "stress_xy", "heat_flux_y"
    alike(state(tmp_path / "b", 0), state(tmp_path / "a", -1), names, 1e-8)
    assert summary["time"] == 1e-12


def test_other_units_grids_and_meshes_see_the_same_gas(tmp_path):
    hpcmom.run(make(ARGON), tmp_path / "a")
    other = "initial={pressure = 9, temperature = 390}", "velocity.nodes=[32, 16]", BRIEFLY
    plane = "mesh={x = [0, 0.01], y = [0, 0.002], cells = [12, 2]}"
    sides = 'boundary.bottom="periodic"', 'boundary.top="periodic"'
    hpcmom.run(make(ARGON, DVM, *other, plane, *sides), tmp_path / "b", start_from=tmp_path / "a")
    found, expected = state(tmp_path / "b", 0), state(tmp_path / "a", -1)
    alike(found, expected, ("density", "velocity_y", "temperature"), 1e-9)
    alike(found, expected, ("stress_xy", "heat_flux_x"), 0.01)


def test_a_finer_mesh_interpolates_and_cells_beyond_the_gas_keep_their_own(tmp_path):
    sloped = 'initial.density="1 + x"', BRIEFLY, DVM
    hpcmom.run(make(COUETTE, *sloped, "mesh.cells=[4]"), tmp_path / "a")
    longer = make(COUETTE, BRIEFLY, DVM, "mesh={x = [0, 1.25], cells = [10]}")
    summary = hpcmom.run(longer, tmp_path / "b", start_from=tmp_path / "a")
    found = state(tmp_path / "b", 0)
    expected = np.where(found.x < 1, 1 + found.x.clip(0.125, 0.875), 1)
    assert found.density.values == pytest.approx(expected, rel=1e-9)
    assert any(text.startswith("2 cells lie outside") for text in summary["warnings"])


def test_solids_give_no_gas(tmp_path):
    solid = 'solid=[{name = "block", x = [0.25, 0.75], y = [0.25, 0.75], temperature = 1}]'
    uniform = "initial.density=2", "mesh.cells=[4, 4]", BRIEFLY, DVM
    hpcmom.run(make(BOX, *uniform, solid), tmp_path / "a")
    case = make(BOX, "initial.density=1", "mesh.cells=[8, 8]", BRIEFLY, DVM)
    hpcmom.run(case, tmp_path / "b", start_from=tmp_path / "a")
    expected = np.full((8, 8), 2.0)
    expected[3:5, 3:5] = 1
    assert state(tmp_path / "b", 0).density.values == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("method", [SPLIT, "method={}"])
def test_a_steady_answer_keeps_its_own_mass_and_is_a_start_near_itself(method, tmp_path):
    case = make(ARGON, method)
    hpcmom.run(make(ARGON, method, "initial.pressure=5.5", "mesh.cells=[9]"), tmp_path / "a")
    hpcmom.run(case, tmp_path / "alone")
    hpcmom.run(case, tmp_path / "b", start_from=tmp_path / "a")
    alike(state(tmp_path / "b", -1), state(tmp_path / "alone", -1), ["density", "stress_xy"], 1e-5)
    again = hpcmom.run(case, tmp_path / "c", start_from=tmp_path / "b")
    # Only the cells' means are handed on, so sweeps have to find their slopes again.
    assert again["steps"] == 0 if method == SPLIT else history(tmp_path / "c")[0, -1] < 0.03


def test_the_error_is_measured_from_the_origin_even_after_resuming(tmp_path):
    hpcmom.run(
        make(COUETTE, DVM, BRIEFLY, 'initial.density="where(x < 0.5, 3, 1)"'), tmp_path / "a"
    )
    resting = SPLIT, "boundary.right={type = 'wall', temperature = 1}"
    short, long = (make(COUETTE, *resting, f"time={{end = {end}}}") for end in (0.05, 0.2))
    unbroken = hpcmom.run(long, tmp_path / "c", start_from=tmp_path / "a")
    assert unbroken["velocity_error"] > 1e-3
    hpcmom.run(short, tmp_path / "b", start_from=tmp_path / "a")
    shutil.copytree(tmp_path / "b", tmp_path / "d")
    assert hpcmom.run(long, tmp_path / "b", resume=True)["velocity_error"] == pytest.approx(
        unbroken["velocity_error"]
    )
    shutil.rmtree(tmp_path / "a")
    orphan = hpcmom.run(long, tmp_path / "d", resume=True)
    assert orphan["status"] == "finished" and orphan["velocity_error"] is None
    assert any("cannot be read any more" in text for text in orphan["warnings"])


def test_a_start_that_cannot_serve_is_refused_and_nothing_is_lost(tmp_path):
    case, origin, kept = make(BOX, DVM, BRIEFLY), tmp_path / "a", tmp_path / "kept"
    hpcmom.run(case, origin)
    shutil.copytree(origin, kept)
    for other, folder, start, cause in (
        (case, kept, tmp_path / "nowhere", "has no checkpoint"),
        (case, kept, "", "must be the path"),
        (case, origin, origin, "own folder"),
        (make(ARGON), kept, origin, "without units"),
        (make(COUETTE, DVM), kept, origin, "2D mesh"),
        (make(BOX, DVM, BRIEFLY, "mesh.x=[2, 3]"), kept, origin, "no gas anywhere"),
    ):
        with pytest.raises(CaseError, match=f"--start-from.*{cause}"):
            hpcmom.run(other, folder, overwrite=True, start_from=start)
    whole = (kept / "checkpoint.h5").read_bytes()
    assert (origin / "checkpoint.h5").read_bytes() == whole
    (origin / "checkpoint.h5").write_bytes(whole[:-4000] + bytes(4000))
    with pytest.raises(SetupError, match=r"--start-from.*damaged"):
        hpcmom.run(case, kept, overwrite=True, start_from=origin)
    assert (kept / "checkpoint.h5").read_bytes() == whole


def test_two_ranks_start_and_step_implicitly_as_one_does(tmp_path, launch):
    hpcmom.run(make(BOX, SPLIT, "mesh.cells=[5, 4]"), tmp_path / "a")
    case = make(BOX, DVM, "mesh.cells=[6, 6]", "time={end = 0.1, step = 0.05}")
    (tmp_path / "case.toml").write_text(case.to_toml())
    result = launch.hpcmom("case.toml", "--start-from", "a", ranks=2)
    assert result.returncode == 0, result.stderr
    assert json.loads((tmp_path / "case.out" / "summary.json").read_text())["steps"] == 2
    hpcmom.run(case, tmp_path / "b", start_from=tmp_path / "a")
    for index, tolerance in ((0, 1e-12), (-1, 1e-5)):
        found, expected = (state(tmp_path / name, index) for name in ("case.out", "b"))
        alike(found, expected, ("density", "velocity_x", "heat_flux_y"), tolerance)
