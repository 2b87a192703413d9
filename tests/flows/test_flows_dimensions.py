"""3D and axisymmetric flows against published values, and against planar runs."""

import numpy as np
import pytest

from tools.validation import coaxial, dimensions, ducts
from tools.validation.order import orders
from tools.validation.runs import AUTO, DVM, SPLIT, inflow, label, moments, solve, wall

pytestmark = pytest.mark.long

FEW = {"velocity": {"range": [-5.5, 5.5], "nodes": 12, "quadrature": "half-range-hermite"}}


@pytest.mark.parametrize(
    ("shape", "collision", "delta"),
    [("Tube", "bgk", 1), ("Tube", "shakhov", 10), ("Square duct", "bgk", 10)],
)
def test_the_flow_rate_of_a_long_duct(shape, collision, delta):
    found, run = ducts.driven(shape, collision, delta, AUTO)
    assert found == pytest.approx(ducts.RATES[shape, collision][delta], rel=0.01)
    assert run.summary["velocity_error"] < 0.01 and run.summary["warnings"] == []


@pytest.mark.parametrize("shape", ducts.TRANSMISSIONS)
def test_free_molecules_pass_a_short_duct(shape):
    found, _ = ducts.transmitted(shape, 1, DVM, FEW)
    assert found == pytest.approx(ducts.TRANSMISSIONS[shape][1], rel=0.01)


@pytest.mark.parametrize("delta", [1, 10])
def test_heat_crosses_coaxial_cylinders(delta):
    found, run = coaxial.heat_flux(delta, AUTO)
    assert found == pytest.approx(coaxial.HEAT_FLUXES[delta], rel=0.01)
    assert run.flux("bottom")[-1] == pytest.approx(-2 * run.flux("top")[-1], rel=1e-5)


@pytest.mark.parametrize(
    ("plane", "method", "collision"),
    [("xy", SPLIT, "bgk"), ("yz", DVM, "es-bgk"), ("zx", SPLIT, "shakhov"), ("zy", DVM, "shakhov")],
)
def test_a_run_that_is_uniform_along_one_axis_is_the_planar_one(plane, method, collision):
    settings = method, FEW, {"gas.collision": collision}
    run = solve(dimensions.cavity(plane, 5, 0.001), *settings)
    reference = solve(dimensions.planar(5, 0, 0.001), *settings)
    assert dimensions.departure(run, reference, plane) < 0.001


@pytest.mark.parametrize("closure", ["weighted-l2", "entropy", "grad", "l2", "dg"])
def test_every_closure_marches_alike_along_each_axis(closure):
    """With a force, and at first order for the paper's closures."""
    order = 1 if closure in ("l2", "dg") else 2
    settings = {**moments(4, closure), "method.order": order, "time": {"end": 0.1}}
    settings["velocity"] = {"range": [-5, 5], "nodes": 12, "quadrature": "gauss-legendre"}
    runs = [
        solve(dimensions.cavity(plane, 3, 0.2), settings, {"gas.acceleration": force})
        for plane, force in (("xy", [0, -0.3, 0]), ("zx", [-0.3, 0, 0]))
    ]
    assert dimensions.departure(runs[1], runs[0], "zx") < 1e-7


@pytest.mark.parametrize(("method", "collision"), [(DVM, "es-bgk"), (SPLIT, "shakhov")])
def test_far_from_the_axis_a_run_tends_to_the_planar_one(method, collision):
    settings = method, FEW, {"gas.collision": collision, "velocity.nodes": 16}
    reference = solve(dimensions.planar(5, 0, 0.001), *settings)
    near, far = (
        dimensions.departure(solve(dimensions.planar(5, radius, 0.001), *settings), reference)
        for radius in (3, 30000)
    )
    assert far < 0.001 and near > 0.03


@pytest.mark.parametrize(("revolving", "cells"), [(True, (8, 16, 32)), (False, (8, 16, 32))])
def test_second_order(revolving, cells):
    assert orders(dimensions.differences(revolving, cells, DVM, {"gas.collision": "bgk"}))[-1] > 1.8


@pytest.mark.parametrize("method", [DVM, SPLIT], ids=label)
def test_what_enters_a_3d_mesh_by_each_kind_of_side_leaves_it(method):
    """The graded mesh has a block in it. Fluxes are per area, and only gas wets a side."""
    case = {
        "gas": {"delta": 3, "collision": "shakhov"},
        "mesh": {"x": [0, 1, 2], "y": [0, 1], "z": [0, 1], "spacing": [[0.7, 0.5, 0.5], 0.5, 0.25]},
        "initial": {"density": 1, "temperature": 1},
        "boundary": {
            "left": "symmetry",
            "right": wall(1.1, velocity=[0, 0.1, 0.1], accommodation=0.7),
            "bottom": "periodic",
            "top": "periodic",
            "back": {**inflow(1.1), "velocity": [0, 0, 0.1]},
            "front": {"type": "pressure", "pressure": 1, "temperature": 1},
        },
        "solid": [{"name": "b", "x": [1, 1.5], "y": [0, 0.5], "z": [0.25, 0.75], "temperature": 1}],
        "time": {"steady": True},
    }
    run = solve(case, method, FEW)
    areas = {"left": 1, "right": 1, "back": 2, "front": 2, "b": 1.5}
    totals = np.array([area * run.flux(name) for name, area in areas.items()])
    np.testing.assert_allclose(totals.sum(axis=0), 0, atol=1e-6)
    assert totals[3, 0] > 0.05 and abs(totals[[0, 1, 4], 0]).max() < 1e-14
    assert np.isnan(run["density"]).sum() == 2 and run["density"].shape == (4, 2, 4)
