"""What a 3D or an axisymmetric case may say, and what it is told if it says more."""

import numpy as np
import pytest
from run_support import BOX, CUBE, PIPE, make

from hpcmom import Case, CaseError
from hpcmom.case import problem_of, units_of


@pytest.mark.parametrize(
    ("text", "override", "message"),
    [
        (PIPE, "initial.velocity=[0, 0, 0.1]", "initial.velocity.*swirl"),
        (PIPE, "boundary.top.velocity=[0, 0, 0.1]", "boundary.top.velocity.*swirl"),
        (PIPE, "initial.swirl=0.1", "swirl, a velocity round the axis, is not supported"),
        (PIPE, "gas.acceleration=[0, 1]", "gas.acceleration.*along the axis"),
        (PIPE, "mesh.y=[-1, 1]", "mesh.y.*radius"),
        (PIPE, "mesh.z=[0, 1]", "mesh.axisymmetric.*remove mesh.z"),
        (PIPE, "boundary.bottom=symmetry", "boundary.bottom.type.*lies on the axis"),
        (PIPE, "boundary.top=axis", "boundary.top.type.*the axis is the bottom"),
        (PIPE, "boundary.top=periodic", "boundary.top.type.*cannot be periodic"),
        (PIPE, "velocity.range=[[-6, 6], [-5, 6]]", "velocity.range.*symmetric"),
        (PIPE, "velocity.nodes=[8, 8, 9]", "velocity.nodes.*even"),
        (BOX, "boundary.bottom=axis", "boundary.bottom.type.*mesh.axisymmetric"),
        (BOX, "initial.velocity=[0, 0, 5]", "initial.velocity.*mesh.z.*decimal comma"),
        (BOX, "initial.density=1 + z", "uses z, but the mesh is 2D"),
        (BOX, "boundary.back=symmetry", "boundary.back.*add mesh.z"),
        (BOX, "mesh.cells=[4, 4, 4]", "mesh.cells.*for 3D add mesh.z"),
        (BOX, "velocity.nodes=[16, 16, 16]", "velocity.nodes.*3 entries for 2"),
        (CUBE, "mesh.cells=[7, 7]", r"mesh.cells.*\[nx, ny, nz\]"),
        (CUBE, "mesh.stretch=[1, 2]", "mesh.stretch.*one per axis"),
        (CUBE, "velocity.nodes=[8, 8]", "velocity.nodes.*2 entries for 3"),
        (CUBE, "velocity.nodes=[8, 80, 80]", "velocity.nodes.*across x is above the limit"),
        (CUBE, "method={closure = 'split-l2', moments = 9}", "three velocity directions"),
        (CUBE, "solid.block.z=[1.1, 2]", "solid.0.x.*z = .1.1, 2.*outside the mesh"),
        (CUBE, "solid.block.name=front", "solid.0.name.*a side's"),
        (CUBE, "boundary.back={type='wall', temperature=1, velocity=[0, 0, 1]}", "z component"),
        (CUBE, "initial.temperature=z - 0.5", "initial.temperature.*y = .*z = "),
    ],
    ids=lambda value: value[:40] * ("\n" not in value),
)
def test_a_mistake_is_named(text, override, message):
    with pytest.raises(CaseError, match=message):
        make(text, override)


@pytest.mark.parametrize("text", [CUBE, PIPE], ids=["3D", "axisymmetric"])
@pytest.mark.parametrize("overrides", [(), ("velocity={}", "method={}")])
def test_the_resolved_case_is_the_same_problem(text, overrides):
    case = make(text, *overrides)
    assert problem_of(Case.from_toml(case.to_toml())) == problem_of(case)


@pytest.mark.parametrize(
    ("text", "velocity"), [(PIPE, [20]), (CUBE, [12]), (CUBE, [0, 0, 12])], ids=["pipe", "x", "z"]
)
def test_a_hypersonic_stream_gets_a_grid_that_holds_it(text, velocity):
    case = make(text, "velocity={}", f"initial.velocity={velocity}", "time.steady=true")
    assert case.warnings == [] and max(case.velocity.nodes) > 40


def test_the_axis_need_not_be_given():
    assert problem_of(make(PIPE)) == problem_of(make(PIPE, "boundary.bottom=axis"))
    with pytest.raises(CaseError, match=r"boundary\.bottom: is missing"):
        make(PIPE, "mesh.y=[1, 2]", "solid=[]")


def test_a_planar_solid_may_still_be_called_front():
    solid = "solid=[{name = 'front', x = [0, 0.5], y = [0, 0.5], temperature = 1}]"
    assert problem_of(make(BOX, "mesh.cells=[4, 4]", solid)).solids[0].wall.name == "front"


def test_initial_data_may_be_functions_of_three_coordinates():
    case = make(CUBE).with_overrides({"initial.density": lambda x, y, z: 1 + x + 2 * y + 4 * z})
    assert problem_of(case).initial.evaluate(*np.ones((3, 1)), 0.0)[0] == 8


@pytest.mark.parametrize("text", [CUBE, PIPE], ids=["3D", "axisymmetric"])
def test_totals_in_si_are_whole(text):
    case = make(text, "gas.species=argon", "velocity={}")
    units = units_of(case)
    assert [units.label(name) for name in ("mass", "momentum_z", "energy")] == ["kg", "kg m/s", "J"]
