"""What surrounds a 3D or an axisymmetric run: other starts and steps, refinement and pictures."""

import csv

import numpy as np
import pytest
import run_support as support

from hpcmom import CaseError, open_results, run
from hpcmom.analysis import distribution
from hpcmom.analysis.results import Results
from hpcmom.cli.main import main

pytestmark = pytest.mark.long

SMALL = {
    "3D": (support.CUBE, "solid=[]", "mesh.cells=[2, 3, 2]"),
    "axisymmetric": (support.PIPE, "solid=[]", "mesh.cells=[4, 3]"),
}


def last(folder):
    return open_results(folder).isel(time=-1)


@pytest.mark.parametrize("name", SMALL)
def test_implicit_steps_follow_explicit_ones(name, tmp_path):
    case = support.make(*SMALL[name], "time.end=0.05", "time.cfl=0.1")
    run(case, tmp_path / "explicit")
    run(case.with_overrides({"time.step": 0.01}), tmp_path / "implicit")
    start, explicit = (open_results(tmp_path / "explicit").density[n] for n in (0, -1))
    gap = abs(last(tmp_path / "implicit").density - explicit).max()
    assert gap < 0.05 * abs(explicit - start).max()


@pytest.mark.parametrize("name", SMALL)
def test_converge_refines_every_axis_and_direction(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.toml").write_text(support.make(*SMALL[name]).to_toml())
    assert main(["converge", "case.toml"]) == 0
    study = tmp_path / "case.converge.out"
    assert support.summary(study / "nodes")["method"]["nodes"] == [12, 12, 12]
    assert last(study / "mesh").density.shape == {"3D": (4, 6, 4), "axisymmetric": (6, 8)}[name]
    errors = {
        row["setting"]: float(row["density"])
        for row in csv.DictReader((study / "convergence.csv").open())
    }
    assert 0 < errors["velocity.range"] < errors["mesh.cells"] < 1


@pytest.mark.parametrize("closure", ["dvm", "split-l2"])
@pytest.mark.parametrize("name", SMALL)
def test_the_drawn_distribution_holds_the_cells_gas(name, closure, tmp_path):
    method = f"method={{closure = '{closure}', moments = 4, order = 1}}"
    run(support.make(*SMALL[name], method, "velocity.nodes=16"), tmp_path)
    point = [0.1, 0.9, 0.1][: len(Results(tmp_path).edges)]
    found, cell = distribution.read(Results(tmp_path), point), last(tmp_path)
    cell = cell.sel(dict(zip("xyz", point, strict=False)), method="nearest")
    for d, axis in enumerate("xyz"):
        mass = found.weights[d] * found.marginal(found.values, d)
        assert mass.sum() == pytest.approx(float(cell.density), rel=0.01)
        velocity = float(cell.get(f"velocity_{axis}", 0))
        assert mass @ found.nodes[d] / mass.sum() == pytest.approx(velocity, abs=2e-3)
    place = ",".join(f"{axis}={value}" for axis, value in zip("xyz", point, strict=False))
    assert main(["plot", str(tmp_path), "--distribution", place]) == 0


def test_a_planar_run_can_start_a_3d_one_but_no_axisymmetric_one(tmp_path):
    planar = ("mesh.axisymmetric=false", "boundary.bottom=symmetry", "mesh.cells=[2, 3]")
    run(support.make(*SMALL["axisymmetric"], *planar), tmp_path / "planar")
    run(support.make(*SMALL["3D"]), tmp_path / "3D", start_from=tmp_path / "planar")
    first, given = open_results(tmp_path / "3D").isel(time=0), last(tmp_path / "planar")
    for field in ("density", "velocity_y", "temperature"):
        np.testing.assert_allclose(first[field] - given[field].values, 0, atol=1e-12)
    with pytest.raises(CaseError, match=r"only one of .* is axisymmetric"):
        run(support.make(support.PIPE), tmp_path / "pipe", start_from=tmp_path / "planar")


def test_an_axisymmetric_run_starts_from_other_nodes(tmp_path):
    run(support.make(*SMALL["axisymmetric"], "velocity.nodes=16"), tmp_path / "first")
    other = support.make(*SMALL["axisymmetric"], "velocity.nodes=[24, 20, 24]")
    run(other, tmp_path / "second", start_from=tmp_path / "first")
    first, given = open_results(tmp_path / "second").isel(time=0), last(tmp_path / "first")
    np.testing.assert_allclose(first.temperature, given.temperature, rtol=1e-12)
    for field in ("stress_xx", "stress_xy", "heat_flux_y"):
        assert abs(first[field] - given[field]).max() < 0.05 * abs(given[field]).max()
