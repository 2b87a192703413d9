"""Flows on graded meshes, and what is made of their results."""

from xml.etree import ElementTree

import numpy as np
import pytest
from flows_support import IMPINGING, box, each_method, steady

import hpcmom
from hpcmom.case import problem_of
from hpcmom.cli.main import main
from tools.validation import order
from tools.validation.runs import DVM, build, example, solve, wall

MESH = {
    "x": [0, 0.3, 0.5, 1],
    "y": [0, 0.25, 1],
    "spacing": [[0.2, 0.1, 0.1, 0.25], [0.12, 0.12, 0.25]],
}
BLOCK = {"name": "block", "x": [0.3, 0.5], "y": [0, 0.25], "temperature": 1}


@each_method
def test_gas_stays_at_rest_and_a_driven_box_keeps_its_mass(method):
    resting = solve(box(), method, {"mesh": MESH, "solid": [BLOCK]})
    assert np.nanmax(abs(resting["velocity_x"])) < 1e-13
    driven = solve(box(top=wall(velocity=[0.5, 0])), method, {"mesh": MESH, "solid": [BLOCK]})
    assert driven.totals[:, 0] == pytest.approx(1 - 0.2 * 0.25, rel=1e-13)


@each_method
def test_a_smooth_flow_converges_at_second_order(method):
    assert order.orders(order.differences((16, 32, 64), method, graded=True))[-1] > order.BOUND


def test_sixteen_graded_cells_give_the_published_couette_stress():
    """Barichello, Camargo, Rodrigues and Siewert, ZAMP 52 (2001), at delta = 10."""
    mesh = {"x": [0, 0.5, 1], "spacing": [0.01, 0.2, 0.01]}
    run = solve(example("couette"), DVM, {"gas.delta": 10, "mesh": mesh})
    assert len(run.x) == 16
    assert run.flux("left")[2] / (0.01 * IMPINGING) == pytest.approx(0.14731246, rel=1e-3)


def test_plots_xdmf_compare_and_converge(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    case = build(box(top=wall(velocity=[0.3, 0])), DVM, steady(), {"mesh": MESH, "solid": [BLOCK]})
    (tmp_path / "case.toml").write_text(case.to_toml())
    assert main(["converge", "case.toml", "--refine", "mesh", "--output", "study"]) == 0
    report = capsys.readouterr().out
    assert "Refine mesh.spacing first" in report and "mesh.spacing=[[0.1,0.05,0.05," in report
    assert main(["compare", "study/base", "study/mesh"]) == 0
    assert main(["plot", "study/base"]) == main(["plot", "study/base", "--cut", "x=0.4"]) == 0
    edges, data = problem_of(case).axes[0].edges(), hpcmom.open_results("study/base")
    assert data.dx.values == pytest.approx(np.diff(edges))
    written = ElementTree.parse("study/base/fields.xdmf").find(".//Geometry/DataItem").text
    assert np.array(written.split(), float) == pytest.approx(edges)


@each_method
def test_a_linear_profile_is_exact_however_abruptly_the_cells_change(method):
    """In gas this dense any jump at a face would outweigh the viscosity. Slip costs 0.1%."""
    mesh = {"x": [0, 0.3, 0.6, 1], "spacing": [0.05, 0.15, 0.04, 0.15]}
    run = solve(example("couette"), method, {"gas.delta": 2000, "mesh": mesh})
    viscous = 0.01 / (2**0.5 * 2000)
    assert run.flux("left")[2] == pytest.approx(viscous, rel=0.005)
    assert run["velocity_y"] == pytest.approx(0.01 * (run.x - 0.5), abs=2e-5)
