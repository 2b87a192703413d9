"""The case reference says what the schema does."""

import re
from pathlib import Path

import pytest

from hpcmom import limits
from hpcmom.case import schema
from hpcmom.case.functions import CONSTANTS, FUNCTIONS

PAGE = (Path(__file__).parents[2] / "docs" / "case-reference.md").read_text(encoding="utf-8")


def section(title):
    return PAGE.partition(f"\n## {title}\n")[2].partition("\n## ")[0]


ROWS = {
    name: (second, meaning)
    for name, second, meaning in re.findall(
        r"^\| `(\S+)` \| (.*?) \| (.*) \|$", section("Keys"), re.M
    )
}
TABLES = {name.replace("boundary", "boundary.<side>"): m for name, m in schema.TABLES.items()}
FIELDS = {
    f"{table}.{field.alias or name}": field
    for table, model in (TABLES | {"gas.species": schema.Species}).items()
    for name, field in model.model_fields.items()
}


def test_the_page_has_every_key_and_type_and_no_other():
    assert set(ROWS) == {"title", *FIELDS, *schema.BOUNDARY_KEYS}


def test_defaults():
    for key, field in FIELDS.items():
        if field.is_required():
            assert ROWS[key][0] == "required", key
        elif isinstance(field.default, str | int | float):
            assert ROWS[key][0] == f"`{field.default}`".lower(), key


@pytest.mark.parametrize(
    ("key", "choices"),
    [
        ("gas.species", schema.SPECIES),
        ("gas.collision", schema.COLLISIONS),
        ("velocity.quadrature", schema.QUADRATURES),
        ("method.closure", schema.CLOSURES),
        ("solid.shape", schema.SHAPE_KEYS),
        ("time.steady", [*schema.STEADY_CLOSURES, "t"]),
    ],
)
def test_choices(key, choices):
    assert set(re.findall("`(.*?)`", ROWS[key][1])) == set(choices)


def test_what_each_boundary_type_takes():
    for kind, keys in schema.BOUNDARY_KEYS.items():
        assert tuple(re.findall("`(.*?)`", ROWS[kind][0])) == keys


def test_every_function_is_listed():
    assert {*FUNCTIONS, *CONSTANTS} <= set(re.findall(r"`(\w+)[`(]", section("Formulas")))


def test_limits():
    stated = re.findall(r"\| ([\d,e+]+) \|$", section("Limits"), re.M)
    actual = [
        value for name, value in vars(limits).items() if name.isupper() and "LEAST" not in name
    ]
    flat = [n for value in actual for n in (value.values() if isinstance(value, dict) else [value])]
    assert [float(number.replace(",", "")) for number in stated] == flat
