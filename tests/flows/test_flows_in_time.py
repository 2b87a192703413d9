"""Small versions of the validation studies that march in time."""

from itertools import product

import numpy as np
import pytest
from flows_support import M5, M9, each_method

from tools.validation import euler, gallery, order, rest, riemann, shock, sweep, units, waves
from tools.validation.audit import BOUND, Audit
from tools.validation.exact_euler import riemann as exact_riemann
from tools.validation.runs import DVM, SPLIT, example, label, moments, solve


@each_method
@pytest.mark.parametrize("shape", [{"time.end": 1.0}, rest.BOX | {"time.end": 0.2}])
def test_gas_at_rest_between_walls_stays_at_rest(method, shape):
    assert rest.drift(solve(example("rest"), method, shape)) < rest.BOUND


def test_the_plain_l2_closure_does_not():
    assert rest.drift(solve(example("rest"), moments(5, "l2"), {"time.end": 1.0})) > 0.01


@pytest.mark.parametrize("method", [DVM, M9, SPLIT], ids=label)
@pytest.mark.parametrize("stretch", [1, 4])
@pytest.mark.long
def test_a_smooth_flow_converges_at_second_order(method, stretch):
    errors = order.differences((24, 48, 96), method, {"mesh.stretch": stretch})
    assert order.orders(errors)[0] > order.BOUND


@each_method
@pytest.mark.long
def test_so_does_one_in_a_plane(method):
    errors = order.differences((8, 16, 32), method, order.PLANE, axes=2)
    assert order.orders(errors)[0] > order.BOUND


@each_method
@pytest.mark.parametrize("model", ["bgk", "shakhov", "es-bgk"])
def test_stress_relaxes_exactly_to_second_order_in_time(method, model):
    errors = order.relaxation_errors((20, 40), method, {"gas.collision": model})
    assert order.orders(errors)[0] > order.BOUND


@pytest.mark.parametrize(
    ("left", "right", "speed", "expected"),
    [
        ((1, 0, 1), (0.125, 0, 0.8), 0.5, (0.42632, 0.92745, 0.30313)),
        ((1, 0, 1), (0.125, 0, 0.8), 1.7, (0.26557, 0.92745, 0.30313)),
        ((1, 0, 1000), (1, 0, 0.01), 23.0, (5.99924, 19.5975, 460.894)),
    ],
)
def test_the_exact_euler_solution_matches_toros_table(left, right, speed, expected):
    """E. F. Toro, Riemann Solvers and Numerical Methods for Fluid Dynamics, tests 1 and 3."""
    density, velocity, temperature = exact_riemann(left, right, np.array([speed]), 1.4)[:, 0]
    assert (density, velocity, density * temperature) == pytest.approx(expected, rel=2e-5)


@each_method
@pytest.mark.parametrize("dimensions", [1, 3])
@pytest.mark.long
def test_a_shock_tube_approaches_eulers_solution(method, dimensions):
    gas = {"velocity.dimensions": dimensions}
    coarse, fine = (euler.error("Sod's", euler.tube("Sod's", n, method, gas)) for n in (100, 400))
    assert fine < min(coarse / euler.GAIN**2, euler.BOUND)


@each_method
@pytest.mark.parametrize(("model", "prandtl"), waves.MODELS[:3])
@pytest.mark.long
def test_decaying_waves_give_the_viscosity_and_prandtl_number(method, model, prandtl):
    small = {
        "mesh.cells": [48],
        "velocity.nodes": 16,
        "velocity.quadrature": "gauss-legendre",
        "gas.knudsen": 0.01,
    }
    run = solve(example("diffusion"), method, small, {"gas.collision": model})
    assert waves.transport(run) == pytest.approx((1, prandtl), rel=waves.BOUND)


def test_sound_has_its_speed_and_damping():
    run = solve(example("sound"), M5, {"mesh.cells": [64], "time.end": 1.0})
    assert [found.met for *_, found in gallery.sound(run)] == [True, True]


@pytest.mark.parametrize("method", [DVM, M9], ids=label)
@pytest.mark.long
def test_a_standing_shock_carries_constant_fluxes_and_is_about_as_thick_as_in_argon(method):
    run = shock.standing(2.0, method, {"mesh.cells": [100], "time.end": 30})
    assert shock.flux_error(run, 2.0) < shock.BOUND
    assert 4 < 1 / shock.inverse_thickness(run, 2.0) < 5.5  # Alsmeyer measured 4.8 free paths


@pytest.mark.parametrize("mach", [1.6, 2.5])
@pytest.mark.long
def test_the_gas_ahead_of_a_shock_comes_to_rest_without_ripples(mach):
    mesh = {"mesh.x": [-14, 6], "mesh.cells": [100], "time.end": 12, "output.interval": 1}
    run = shock.standing(mach, M9, mesh)
    ahead = np.array([snapshot.fields["density"][:55] for snapshot in run.snapshots[-4:]])
    assert abs(np.diff(ahead, 3, axis=0)).max() < 2e-3
    assert ahead.min() > 0.995


@each_method
def test_an_si_case_equals_its_twin(method):
    assert max(units.mismatch(*units.twins(False, method))) < units.BOUND


def assert_sound(audit):
    assert audit.failures == []
    assert audit.imbalance < BOUND
    assert audit.counts["fallbacks"] < 0.2 * audit.counts["solves"]
    assert audit.counts["blends"] < 0.01 * audit.counts["solves"]


@pytest.mark.parametrize("closure", riemann.CLOSURES)
@pytest.mark.parametrize("tube", riemann.TUBES, ids=str)
@pytest.mark.long
def test_hard_riemann_problems_stay_positive_and_conservative(tube, closure):
    audit = Audit()
    counts = (4, 4, 4, 4) if closure in ("adaptive", "split-l2") else (9, 9, 5)
    for variant, count, cells in zip(riemann.VARIANTS, counts, (16, 16, 6, [6, 2]), strict=False):
        audit.add(riemann.case_of(tube, variant, moments(count, closure), {"mesh.cells": cells}))
    assert_sound(audit)


@each_method
def test_so_does_shakhov_with_more_heat_flux_than_its_target_can_carry(method):
    case = sweep.draw(36, "monatomic", method)
    assert case.gas.collision == "shakhov"
    audit = Audit().add(case)
    assert audit.failures == []
    assert audit.imbalance < BOUND


@pytest.mark.parametrize("closure", riemann.CLOSURES)
@pytest.mark.long
def test_so_do_seeded_extreme_ones(closure):
    audit = Audit()
    for seed, gas in product(range(4), ("line", "monatomic")):
        count = 4 if closure == "split-l2" else (5, 9)[seed % 2]
        audit.add(sweep.draw(seed, gas, moments(count, closure), {"mesh.cells": [12]}))
    if closure in ("adaptive", "split-l2"):
        audit.add(sweep.draw(91, "2D mesh", moments(4, closure), {"mesh.cells": [4, 2]}))
    assert_sound(audit)
