"""Impossible settings are refused by name, and possible ones are not."""

import math

import pytest
from case_samples import box, tube
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcmom.case import Case, problem_of, schema
from hpcmom.errors import CaseError

STEADY = "time.steady=true"
LEGENDRE = "velocity.quadrature=gauss-legendre"
WEIGHTED = "method.closure=weighted-l2"
LINE = "velocity.dimensions=1"


def solids(*extents):
    tables = (f'{{name="{n}", x={x}, y={y}, temperature=1}}' for n, x, y in extents)
    return f"solid=[{', '.join(tables)}]"


REFUSED = [
    (tube, ["metod.order=1"], "did you mean method"),
    (tube, ["gas.moments=5"], "did you mean method.moments"),
    (tube, ["boundary.left.temp=1"], "did you mean boundary.left.temperature"),
    (tube, ["gas.knudsen=0"], "gas.knudsen.*positive"),
    (tube, ["gas.knudsen=nan"], "gas.knudsen.*finite"),
    (tube, ["gas.knudsen=true"], "gas.knudsen.*number"),
    (tube, ["gas.knudsen=1", "gas.delta=1"], "only one of"),
    (tube, ["gas.species=argun"], "did you mean argon"),
    (tube, ["gas.species={mass=40, viscosity=2e-5}"], "gas.species.mass"),
    (tube, ["gas.collision=es-bgk", "gas.prandtl=0.6"], "at least 2/3"),
    (tube, ["gas.collision=shakhov", "gas.prandtl=1.6"], "at most 1.5"),
    (tube, ["mesh.x=[1, 0]"], "min below max"),
    (tube, ["mesh.x=[0, inf]"], "finite"),
    (tube, ["mesh.cells=2.5"], "whole number"),
    (tube, ["mesh.cells=1e12"], "limit"),
    (tube, ["mesh.cells=[4, 4]"], "1D mesh"),
    (box, ["mesh.cells=4"], r"\[nx, ny\]"),
    (tube, ["method.moments=2"], "at least 3"),
    (tube, [WEIGHTED, "method.moments=25"], "limit of 24"),
    (box, [WEIGHTED, "method.moments=14"], "limit of 13"),
    (tube, [WEIGHTED, "method.moments=12", "velocity.nodes=12"], "M = 12 needs more.*raise"),
    (tube, ["method.order=3"], "1, 2"),
    (tube, ["velocity.nodes=2000"], "limit of 1024"),
    (box, ["velocity.nodes=1000"], "limit of 262144"),
    (tube, ["velocity.nodes=31"], "even"),
    (tube, ["velocity.range=[-2, 2]"], "cuts off"),
    (tube, ["velocity.range=[-5, 5]", "boundary.left.velocity=3"], "cuts off.*boundary.left"),
    (tube, ["velocity.range=[-5, 5]", "boundary.left.velocity=6*t"], "cuts off"),
    (tube, ["velocity.range=[-7, 7]", "velocity.nodes=10", LEGENDRE], "too coarse"),
    (tube, ["initial.temperature=where(x < 0.5, 1, 1e-12)"], "too coarse"),
    (tube, ["velocity.range=[0, 9]"], "both signs"),
    (tube, ["velocity.range=[-5, 6]", "boundary.left.type=symmetry"], "symmetric"),
    (box, ["velocity.range=[[-5, 5], [-5, 6]]", "solid.0.accommodation=0.5"], "symmetric"),
    (box, ["velocity.nodes=[24, 1]"], "mesh.y needs"),
    (tube, ["velocity.nodes=[24, 1]", "initial.velocity=[0, 1]"], "initial.velocity needs"),
    (box, [LINE], "1D mesh"),
    (tube, [LINE, "gas.acceleration=[0, 1]"], "no y component"),
    (tube, ["initial.density=-1"], "initial.density.*positive"),
    (tube, ["initial.pressure=x - 0.5"], "initial.pressure.*at x = "),
    (tube, ["initial.velocity=sqrt(x - 0.5)"], "initial.velocity.*nan"),
    (box, ["initial.temperature=1 / (y > 0.5)"], "initial.temperature.*inf"),
    (tube, ["mesh.cells=1e5", "initial.density=where(0.5 < x < 0.50001, 0, 1)"], "is 0 at"),
    (tube, ["initial.density=1 + y"], "mesh is 1D"),
    (tube, ["initial.density=1 + t"], "only boundary"),
    (tube, ["initial={density=1}"], "initial.temperature: is missing"),
    (tube, ["boundary.left.temperature=1 - 4 * t"], "boundary.left.temperature.*t = "),
    (tube, ["boundary.left.temperature=1 + t", STEADY], "no steady state"),
    (tube, ["boundary.left.type=periodic"], "pairs"),
    (tube, ["boundary.top.type=vacuum"], "only left and right"),
    (tube, ["boundary.right.temperature=1"], "takes no other key"),
    (tube, ["boundary.right.type=pressure", "boundary.right.temperature=1"], "pressure: is miss"),
    (box, ["boundary.left.velocity=[0.1, 0]"], "x component"),
    (box, ['boundary.top.velocity=[0, "0.1 * x"]'], "y component"),
    (box, ["boundary.top.accommodation=1.5"], "above the limit of 1"),
    (box, ["solid.0.x=[1.2, 2]"], "outside"),
    (box, ["solid.0.name=left"], "a side's"),
    (box, ["solid.0.temperature=0.4 - x"], "solid.0.temperature"),
    (box, ["solid.3.name=a"], "cannot be set"),
    (box, [solids(("a", [0, 1], [0, 0.5]), ("b", [0, 1], [0.5, 1]))], "no gas"),
    (box, [solids(("a", [0, 0.5], [0, 0.5]), ("a", [0.5, 1], [0.5, 1]))], "another solid's"),
    (tube, [solids(("a", [0, 0.5], [0, 0.5]))], "mesh is 1D"),
    (tube, ["time.cfl=0.6"], "above 0.5"),
    (tube, ["time.cfl=1.1", "method.order=1"], "above 1"),
    (tube, ["time={}"], "time.end: is missing"),
    (tube, [STEADY, "method.closure=grad"], "time.steady works with"),
    (
        tube,
        [STEADY, 'boundary={left="periodic", right="periodic"}', "gas.acceleration=1"],
        "no steady state",
    ),
    (tube, ["output.interval=1e-9"], "snapshots"),
    (tube, ["gas.knudsen"], "KEY=VALUE"),
]


@pytest.mark.parametrize(("base", "overrides", "words"), REFUSED, ids=[r[1][-1] for r in REFUSED])
def test_refused_with_one_message(base, overrides, words):
    with pytest.raises(CaseError, match=words) as caught:
        base(*overrides)
    assert "mistakes" not in str(caught.value)


@pytest.mark.parametrize(
    ("base", "overrides"),
    [
        (tube, ["velocity.range=[-5, 5]", "initial.velocity=where(x < 0.5, 1, -1)"]),
        (tube, ["velocity.range=[-5, 9]", "velocity.nodes=31"]),
        (tube, ["method.closure=dvm", "method.moments=99", "velocity.nodes=20"]),
        (tube, ["time.cfl=1", "method.order=1"]),
        (tube, [LINE, WEIGHTED, "method.moments=24", "initial.velocity=[0.1, 0]"]),
        (tube, ["gas.collision=es-bgk", "gas.prandtl=0.6666"]),
        (tube, ["initial.density=x", "mesh.cells=1"]),
        (tube, ['solid={name="plate", x=[0.4, 0.5], temperature=2}']),
        (box, ["mesh.cells=[30, 10]", "solid.0.x=[0.33333, 0.66667]"]),
        (box, ["boundary.left.velocity=[0, 'sin(t)']", "boundary.top.temperature=1 + x * y"]),
    ],
)
def test_accepted_without_warning(base, overrides):
    assert base(*overrides).warnings == []


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        (["velocity.range=[-3.5, 3.5]"], "velocity.range"),
        (["velocity.range=[-7, 7]", "velocity.nodes=12", LEGENDRE], "velocity.nodes"),
        (["gas.prandtl=0.7"], "gas.prandtl"),
        (["time.end=1e12"], "time.end"),
        ([STEADY, "output.interval=1"], "output.interval"),
    ],
)
def test_doubtful_settings_are_warned_of(overrides, key):
    assert [warning.partition(":")[0] for warning in tube(*overrides).warnings] == [key]


def test_solids_become_cell_spans():
    (solid,) = problem_of(box()).solids
    assert (*solid.spans, solid.wall.name) == ((2, 5), (0, 3), "block")


TABLES = {"boundary": "boundary.left", "solid": "solid.0"}
KEYS = [
    f"{TABLES.get(name, name)}{key}"
    for name, model in schema.TABLES.items()
    for key in ["", *(f".{field}" for field in model.model_fields)]
]
ODD = [0, 1, -1, 3, 24, 0.5, 1e-99, 1e99, 10**400, math.inf, math.nan, True, None, b"", 1j]
ODD += ["", "x", "1 + t", "wall", "argon", "periodic", "dvm"]
values = st.recursive(
    st.sampled_from(ODD),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["x", 1]), inner),
    max_leaves=3,
)
BASES = [tube(), box(), box(STEADY, "gas.species=argon")]


@pytest.mark.filterwarnings("error")
@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(BASES), st.dictionaries(st.sampled_from(KEYS), values, max_size=2))
def test_any_value_gives_a_usable_case_or_a_case_error(base, overrides):
    try:
        case = base.with_overrides(overrides)
    except CaseError as error:
        assert "the case" in str(error)
    else:
        assert 0 < problem_of(case).time_step < math.inf
        assert problem_of(Case.from_toml(case.to_toml())) == problem_of(case)
