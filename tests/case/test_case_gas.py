"""Named gases, a user's own, and what their internal energy does to a case."""

import re
from pathlib import Path

import pytest
from case_samples import box, tube

from hpcmom import Case, CaseError, examples
from hpcmom.case import problem_of, schema
from hpcmom.cli.main import main

ROOM = {
    "initial": {"pressure": 100, "temperature": 300},
    "boundary.left": {"type": "wall", "temperature": 300},
    "time.end": 1e-3,
}
OWN = {"mass": 4.65e-26, "viscosity": 1.78e-5, "reference_temperature": 300}


def named(species, **more):
    return tube().with_overrides({"gas.species": species, **ROOM}).with_overrides(more)


@pytest.mark.parametrize(
    ("formula", "name", "gamma", "prandtl"),
    [
        ("N2", "nitrogen", 1.400, 0.715),
        ("o₂", "oxygen", 1.395, 0.717),
        ("Air", "air", 1.400, 0.706),
        ("H2", "hydrogen", 1.405, 0.686),
        ("CO2", "carbon-dioxide", 1.288, 0.759),
        ("CH4", "methane", 1.303, 0.723),
        ("H2O", "water", 1.329, 0.981),
        ("SF6", "sf6", 1.093, 0.780),
        ("Ar", "argon", 5 / 3, 2 / 3),
    ],
)
def test_a_formula_names_a_gas_with_its_measured_ratios(formula, name, gamma, prandtl):
    case = named(formula)
    gas = case.gas
    assert (gas.species, gas.collision, case.warnings) == (name, "shakhov", [])
    assert (1 + 2 / (3 + gas.internal), gas.prandtl) == pytest.approx((gamma, prandtl), abs=1e-3)
    assert Case.from_toml(case.to_toml()).to_dict() == case.to_dict()
    assert ("internal" in case.to_dict()["gas"]) == (name != "argon")


def test_the_manual_has_the_numbers_of_the_named_gases():
    page = (Path(__file__).parents[2] / "docs" / "case-reference.md").read_text("utf-8")
    rows = re.findall(r"^\| ([a-z6-]+) \| ([\d. |]+ to \d+) \|$", page, re.M)
    assert [name for name, _ in rows] == [n for n, gas in schema.SPECIES.items() if gas.internal]
    for name, numbers in rows:
        gas = schema.SPECIES[name]
        expected = [gas.mass * 6.02214076e26, 1e6 * gas.viscosity, 1e3 * gas.conductivity]
        expected += [gas.omega, gas.internal, gas.internal_collisions, *gas.temperatures]
        assert list(map(float, re.findall(r"[\d.]+", numbers))) == pytest.approx(expected)


@pytest.mark.parametrize(
    "changes",
    [
        *({"gas.species": s} for s in ("N2+O2", "80% nitrogen, 20% oxygen", "He/Ar", "heliox")),
        {"gas.species": ["nitrogen", "oxygen"]},
        {"gas.species": {"N2": 0.79, "O2": 0.21}},
        {"gas.species": "air", "gas.mole_fractions": [0.79, 0.21]},
        {"gas.species": "air", "gas.mixture": True},
    ],
    ids=str,
)
def test_a_mixture_is_refused_by_name(changes):
    with pytest.raises(CaseError, match=r'mixtures are not supported.*"air"'):
        named("argon", **changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gas.species": "ammonia"}, "gas.species.*give a table"),
        ({"gas.species": "nitrogne"}, "did you mean nitrogen"),
        ({"gas.internal": -1}, "gas.internal.*must be at least 0"),
        ({"gas.internal_collisions": 0.2}, "gas.internal_collisions.*at least 1"),
        ({"gas.gamma": 1.4}, r"internal = 2 / \(gamma - 1\) - 3"),
        ({"velocity.dimensions": 1}, "velocity.dimensions.*gas.internal = 0"),
        ({"gas.species": OWN | {"conductivity": 1e-3}}, "conductivity.*Prandtl"),
    ],
    ids=str,
)
def test_mistakes_name_the_key_and_the_mend(changes, message):
    with pytest.raises(CaseError, match=message):
        named("nitrogen", **changes)


@pytest.mark.parametrize("where", ["gas.species.internal", "gas.internal"])
def test_a_users_gas_has_its_conductivity_or_else_euckens(where):
    eucken = named(OWN, **{where: 2}).gas
    assert (eucken.prandtl, eucken.internal_collisions) == (pytest.approx(4 * 1.4 / 7.6), 5)
    capacity = 3.5 * 1.380649e-23 / OWN["mass"]
    gas = named(OWN | {"conductivity": 0.026}, **{where: 2}).gas
    assert gas.prandtl == pytest.approx(capacity * OWN["viscosity"] / 0.026)


def test_a_named_gas_may_be_made_monatomic_and_stays_so():
    case = Case.from_toml(named("nitrogen", **{"gas.internal": 0}).to_toml())
    assert (case.gas.prandtl, problem_of(case).velocity.functions) == (pytest.approx(2 / 3), 2)


def test_another_species_in_a_resolved_case_brings_its_own_numbers():
    changed = Case.from_toml(named("nitrogen").to_toml(), overrides={"gas.species": "water"})
    assert changed.gas == named("water").gas


def test_a_collision_number_without_internal_energy_is_warned_of():
    assert "is ignored" in tube("gas.internal_collisions=3").warnings[0]


@pytest.mark.parametrize(
    ("species", "changes", "warns"),
    [
        ("nitrogen", {"boundary.left.temperature": 610}, False),
        ("nitrogen", {"boundary.left.temperature": 1500}, True),
        ("nitrogen", {"boundary.left.temperature": 1500, "gas.internal": 2}, True),
        ("nitrogen", {"boundary.left.temperature": 1500, "gas.internal": 3.3}, False),
        ("hydrogen", {"boundary.left.temperature": 77}, True),
        ("argon", {"boundary.left.temperature": 3000}, False),
        (
            OWN | {"internal": 2, "temperatures": [100, 400]},
            {"boundary.left.temperature": 450},
            True,
        ),
    ],
)
def test_data_beyond_the_constant_heat_capacity_are_warned_of(species, changes, warns):
    found = [text for text in named(species, **changes).warnings if "heat capacity" in text]
    assert [text.split(":")[0] for text in found] == ["boundary.left.temperature"] * warns


def test_the_automatic_grid_follows_the_heat_of_a_shock():
    def reach(*gas):
        return box("initial.velocity=[10, 0]", "time.steady=true", *gas).velocity.range[1][1]

    monatomic, diatomic = reach(), reach("gas.internal=2")
    assert diatomic < 0.95 * monatomic
    assert reach("gas.internal=2", "gas.internal_collisions=1000") > 0.99 * monatomic


def test_check_gives_the_gases_own_speed_of_sound(tmp_path, capsys):
    (tmp_path / "cone.toml").write_text(examples.text("cone"))
    assert main(["check", str(tmp_path / "cone.toml")]) == 0
    rows = r"heat capacities +1.4\n +speed of sound +74.38 m/s.*Mach number +up to 20.19"
    assert re.search(rows, capsys.readouterr().out, re.S)
