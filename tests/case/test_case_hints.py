"""Amounts of gas, and hints that a user can follow without getting another flow."""

import numpy as np
import pytest
from case_samples import box, tube

from hpcmom.case import Case, problem_of, units_of
from hpcmom.errors import CaseError

SI = ("gas.species=argon", "initial.temperature=300", "boundary.left.temperature=300")
SI += ("time.end=1e-3",)
ARGON = 66.3e-27


def message(*overrides, base=tube):
    with pytest.raises(CaseError) as caught:
        base(*overrides)
    return str(caught.value)


def test_a_number_density_is_a_density_over_the_molecules_mass():
    counts = "initial.number_density=1e20 * (1 + x)", "boundary.left.number_density=3e20"
    case = tube(*SI, *counts)
    assert case.warnings == []
    for each in (case, Case.from_toml(case.to_toml())):
        problem, scale = problem_of(each), units_of(each).scale("density")
        x = np.array([0.25, 0.75])
        inside = problem.initial.evaluate(x, 0 * x, 0.0)[0]
        outside = problem.sides[0].state.evaluate(x, 0 * x, 0.0)[0]
        np.testing.assert_allclose(inside * scale, ARGON * 1e20 * (1 + x), 1e-14)
        np.testing.assert_allclose(outside * scale, ARGON * 3e20, 1e-14)
    assert "number_density" not in case.with_overrides(["initial.pressure=1"]).to_dict()["initial"]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["initial.number_density=1e20"], "needs gas.species"),
        ([*SI, "initial.number_density=1e20", "initial.density=1"], "only one of"),
        ([*SI, "initial.number_density=1e20 * (1 + t)"], "only boundary values"),
        (["initial.pressure=0"], "small positive value"),
        ([*SI, "initial.number_density=0"], "small positive value"),
        (["initial.density=where(x < 0.5, 1, 0)"], "small positive value"),
        (['boundary.right={type="pressure", pressure=0, temperature=1}'], 'type = "vacuum"'),
        (["boundary.left.density=0"], 'type = "vacuum"'),
        (["boundary.left.density=where(t < 0.2, 1, 0)"], 'type = "vacuum"'),
        (["boundary.right=axisymmetric"], "set mesh.axisymmetric = true"),
        (["boundary.right=far-field"], "free stream"),
        (["boundary.right=outlet"], "an outlet is a pressure side"),
        (["time.dt=0.001"], "Courant number"),
    ],
)
def test_one_message_gives_the_mend(overrides, words):
    text = message(*overrides)
    assert words in text and "mistakes" not in text and "did you mean" not in text


@pytest.mark.parametrize("key", ["initial.density", "boundary.left.density"])
@pytest.mark.parametrize("value", ["1e20", "1e12 * (1 + x)"])
def test_a_count_given_as_a_density_is_warned_of(key, value):
    (warning,) = [text for text in tube(*SI, f"{key}={value}").warnings if "no gas" in text]
    assert warning.startswith(key) and "number_density" in warning


def test_a_dense_gas_and_a_non_dimensional_one_are_not():
    assert tube(*SI, "initial.pressure=1e7", "boundary.left.pressure=1e7").warnings == []
    assert tube("initial.density=1e20", "boundary.left.density=1e20").warnings == []


OTHER_PHYSICS = """
initial.total_pressure=1 initial.pressure_mbar=1 initial.temperatureC=20 initial.velocity_y=1
initial.stagnation_temperature=1 initial.theta=1 initial.x=[0,1] initial.M=3 gas.m=4 gas.force=1
boundary.top.angular_velocity=1 boundary.top.omega=1 boundary.top.species=neon solid.0.velocity=1
boundary.top.thermal_accommodation=1 boundary.top.temperature_gradient=1 solid.0.density=1
mesh.dimensions=1 mesh.nodes=30 time.dt=0.1 time.delta=0.1 gas.species=radon gas.species=freon
gas.species=helium-3 gas.species=argon+ gas.collision=s-bgk gas.collision=ellipsoidal-bgk
boundary.top.type=slip-wall boundary.top.type=adiabatic-wall boundary.top.type=antisymmetry
boundary.top.type=aperiodic boundary.top.type=total-pressure initial.density=sinc(x)
initial.density=cot(x) initial.density=coth(x) initial.density=arccot(x) initial.density=log1p(x)
initial.density=expm1(x) initial.density=sind(x)
"""


@pytest.mark.parametrize("override", OTHER_PHYSICS.split())
def test_a_word_with_a_meaning_of_its_own_is_not_taken_for_a_slip(override):
    assert "did you mean" not in message(override, base=box)


@pytest.mark.parametrize(
    ("override", "meant"),
    [
        ("initial.densty=1", "initial.density"),
        ("initial.numberdensity=1", "initial.number_density"),
        ("initial.n=1", "initial.number_density"),
        ("initial.rho=1", "initial.density"),
        ("initial.tempreature=1", "initial.temperature"),
        ("boundary.top.accomodation=1", "boundary.top.accommodation"),
        ("velocity.n=20", "velocity.nodes"),
        ("gas.pressure=1", "initial.pressure"),
        ("method.kn=1", "gas.knudsen"),
        ("solids=[]", "solid"),
        ("boundary.top.type=symmetric", "symmetry"),
        ("boundary.top.type=wal", "wall"),
        ("gas.collision=shakov", "shakhov"),
    ],
)
def test_slips_and_other_names_get_their_hint(override, meant):
    assert f"did you mean {meant}?" in message(override, base=box)
