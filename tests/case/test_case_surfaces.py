"""The parts of a side, the keys of walls and inlets, and sections."""

import pytest
from case_samples import BOX, tube

from hpcmom.accuracy.coarse import coarsened
from hpcmom.case import Case, problem_of
from hpcmom.errors import CaseError
from hpcmom.mesh.sides import wetted_area

WALL = {"type": "wall", "temperature": 1}
INLET = {"type": "mass-flow", "mass_flow": 0.1, "temperature": 1}
PORT, REST = {"name": "port", "y": [0.4, 0.7], **INLET}, {"name": "lid", **WALL}
STEADY = {"time": {"steady": True}}


def changed(settings):
    return Case.from_toml(BOX, overrides=settings)


def left(*parts):
    return {"boundary.left": list(parts)}


def section(**keys):
    return {"section": [{"name": "s", **keys}]}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (left(PORT), "boundary.left: its parts leave some of it bare"),
        (left(REST, REST | {"name": "b"}), "boundary.left.1: .* would both take the rest"),
        (left(PORT, PORT | {"name": "b", "y": [0.6, 1]}, REST), "boundary.left.1: .* overlap"),
        (left(PORT | {"y": [0.4, 0.75]}, REST), "left.0.y: 'port' has an edge at 0.75, between"),
        (left(PORT | {"y": [0.4, 2]}, REST), "left.0.y: 'port' reaches 2, outside"),
        (left(PORT | {"x": [0, 1]}, REST), "left.0.x: does not run along the left side; give y"),
        (left(PORT | {"name": "block"}, REST), "solid.0.name.*'block' is empty, a side's or"),
        (left(PORT | {"name": "top"}, REST), "boundary.left.0.name: 'top' is empty, a side's"),
        (left({"y": [0, 1], **WALL}), "boundary.left.0.name: is missing"),
        (left(PORT, {"name": "p", "type": "periodic"}), "only a whole side can be periodic"),
        (left(), "boundary.left: is missing"),
        (left("wall"), "boundary.left.0: must be a table"),
        ({"boundary.left": PORT}, r"left.name: .* a list: \[\[boundary.left\]\]"),
        ({"boundary.left": WALL | {"type": "mass-flow"}}, "left.mass_flow: is missing"),
        ({"boundary.left": INLET | {"mass_flow": -1}}, "left.mass_flow: must be at least 0"),
        ({"boundary.left": INLET | {"mass_flow": "y"}}, "its formula may use only t"),
        ({"boundary.left": INLET | {"mass_flow": "0.2 - t"}}, "left.mass_flow: is -.* at .* t ="),
        ({"boundary.left": INLET | {"temperature": "adiabatic"}}, "only a wall can be adiabatic"),
        ({"boundary.left": INLET | {"sticking": 0.1}}, "left.sticking: type mass-flow takes"),
        ({"boundary.left.sticking": 1.1}, "left.sticking: 1.1 is above the limit of 1"),
        ({"solid.0.outgassing": "x - 0.3"}, "solid.0.outgassing: is -.* 0 or more"),
        ({"boundary.left.type": "pump"}, "a pump is a wall with sticking"),
        ({"boundary.bottom": [PORT | {"y": None, "x": [0.2, 0.4]}, REST]}, "wholly covered"),
        ({"solid.0.outgassing": 0.1, **STEADY}, "solid.0.outgassing: nothing lets this gas out"),
        (section(), "section.0: needs one position"),
        (section(x=0.5, y=0.5), "section.0: needs one position"),
        (section(x=1.5), r"section.0.x: 1.5 lies outside the mesh's \[0, 1\]"),
        (section(x=0.5, y=[1, 2]), "section.0.y: .* lies outside"),
        (section(x=0.5, z=[0, 1]), "section.0.z: the mesh is 2D"),
        ({"section": 2 * [{"name": "s", "x": 0.5}]}, "section.1.name: .* another section's"),
    ],
)
def test_a_mistake_is_named(settings, message):
    with pytest.raises(CaseError, match=message):
        changed(settings)


def test_a_driven_gas_between_adiabatic_walls_has_no_steady_state():
    sides = 'boundary.left={type="wall", temperature="adiabatic"}', "boundary.right=symmetry"
    tube(*sides, "time.steady=true")
    for drive in ("boundary.left.velocity=[0, 0.1]", "gas.acceleration=[0, 0.1]"):
        with pytest.raises(CaseError, match="nothing sets its temperature"):
            tube(*sides, drive, "time.steady=true")


def test_the_resolved_case_reads_back_the_same():
    pump = {"name": 'a "pump"\n', "y": [0, 0.2], **WALL, "sticking": 0.3, "outgassing": "t * y"}
    settings = left(pump, REST | {"name": "left"}, PORT) | section(y=0.5, x=[0.1, 0.33])
    case = changed(settings | {"solid.0.temperature": "Adiabatic"})
    again = Case.from_toml(case.to_toml())
    assert again.to_toml() == case.to_toml()
    names = ["left", "right", "bottom", "top", "block", 'a "pump"\n', "port"]
    assert [surface.name for surface in problem_of(again).surfaces] == names
    assert problem_of(again).solids[0].wall.adiabatic


def test_parts_and_sections_are_overridden_by_name_or_number():
    case = changed(left(PORT, REST) | section(x=0.5)).with_overrides(
        ["boundary.left.port.mass_flow=2", "boundary.left[1].type=vacuum", "section.s.x=0.7"]
    )
    port, lid = case.to_dict()["boundary"]["left"]
    assert (port["mass_flow"], lid) == (2, {"name": "lid", "type": "vacuum"})
    assert problem_of(case).sections[0].position == 0.7


def test_a_mistake_in_a_part_has_its_line():
    text = BOX.replace('left = { type = "wall", temperature = 1.0 }\n', "")
    text += '[[boundary.left]]\nname = "a"\ntype = "vacuum"\n[[boundary.left]]\nname = "b"\n'
    text += 'type = "vacuum"\ny = [0, 0.33]\n'
    with pytest.raises(CaseError, match=rf"boundary.left.1.y \(line {text.count(chr(10))}\)"):
        Case.from_toml(text)


def test_a_coarse_mesh_keeps_the_parts():
    fine = problem_of(changed(left(PORT, REST) | {"mesh.cells": [40, 40]}))
    coarse = coarsened(fine, 8, 2)
    assert coarse.shape[0] < 12
    assert [wetted_area(coarse, number) for number in (0, 5)] == pytest.approx([0.7, 0.3])


def test_the_automatic_grid_holds_the_jet_of_an_inlet():
    slow, fast = (changed({"boundary.left": INLET | {"mass_flow": m}}) for m in (1e-3, 1))
    assert fast.velocity.range[0][1] > slow.velocity.range[0][1] + 0.9
