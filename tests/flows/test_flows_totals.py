"""Totals, sections and the loads along walls add up to what the gas gains and loses."""

from math import pi

import numpy as np
import pytest
from flows_support import M5, PERIODIC, box, each_method, line, steady

import hpcmom
from hpcmom.analysis.results import Results
from hpcmom.case import problem_of
from hpcmom.cli.main import main
from hpcmom.mesh.cells import Mesh
from hpcmom.mesh.sides import wetted_area
from hpcmom.parallel.decomposition import Block
from hpcmom.solvers.volumes.marching import Marching
from tools.validation.runs import DVM, SPLIT, build, inflow, solve, wall

STIRRED = {"initial.density": "1 + 0.3 * sin(6 * x + y)", "initial.velocity": ["0.3 * y", -0.1]}
KINDS = [
    wall(1.2, accommodation=0.7, sticking=0.2, outgassing=0.1),
    wall("adiabatic"),
    inflow(1.3),
    {"type": "mass-flow", "mass_flow": 0.05, "temperature": 1},
    {"type": "pressure", "pressure": 0.9, "temperature": 1},
    {"type": "symmetry"},
    {"type": "vacuum"},
]


def flows(load):
    return np.array([load["mass_flow"], *load["force"], load["energy_flow"]])


def in_parts(rng, side, along, kinds=KINDS):
    """Three parts of random kinds, of which the middle one is the rest."""
    first, second = np.sort(rng.choice(np.arange(1, 6), 2, replace=False)) / 6
    extents = [{along: [0, first]}, {}, {along: [second, 1]}]
    return [
        {"name": f"{side} {n}", **extent, **kinds[rng.integers(len(kinds))]}
        for n, extent in enumerate(extents)
    ]


@pytest.mark.parametrize("seed", range(12))
def test_a_section_carries_what_the_gas_before_it_loses(seed):
    """In every step, on a grid line or between two, whatever the parts of the left side are."""
    rng = np.random.default_rng(seed)
    place = rng.choice([rng.uniform(0.02, 0.98), rng.integers(1, 6) / 6])
    case = box(left=in_parts(rng, "left", "y"), bottom=PERIODIC, top=PERIODIC)
    split = rng.uniform(0.1, 0.9)
    case["section"] = [
        {"name": "low", "x": place, "y": [-1, split]},
        {"name": "high", "x": place, "y": [split, 1]},
    ]
    method = {**[DVM, SPLIT, M5][seed % 3], "method.order": 1 + seed % 2}
    problem = problem_of(build(case, STIRRED, method))
    solver = Marching(problem, Block(problem, None))
    mesh, dt = solver.scheme.mesh, problem.time_step
    before = mesh.volumes(mesh.owned) * np.clip(
        6 * (place - mesh.centres(mesh.owned)[0]) + 0.5, 0, 1
    )
    for _ in range(3):
        held = before @ solver.conserved()
        solver.advance(dt)
        lost = np.zeros(4)
        for fluxes, areas in zip(solver.fluxes(), solver.areas(), strict=True):
            for name in set(fluxes) - {"right", "bottom", "top"}:
                lost += areas[name] * np.hstack(list(fluxes[name].values()))[:-3]
        np.testing.assert_allclose(held - before @ solver.conserved(), dt * lost, atol=1e-13)
    assert solver.areas()[1] == pytest.approx({"low": split, "high": 1 - split})


@each_method
def test_neither_sections_nor_parts_that_are_alike_change_the_flow(method):
    top = wall(1.1, velocity=[0.2, 0])
    case = box(top=[{"name": "rest", **top}, {"name": "some", "x": [0.5, 5 / 6], **top}])
    case["section"] = [{"name": "a", "x": 0.3}, {"name": "b", "y": 0.5}, {"name": "c", "y": 1}]
    whole, cut = (solve(each, method, STIRRED) for each in (box(top=top), case))
    for name, values in whole.snapshots[-1].fields.items():
        np.testing.assert_allclose(cut[name], values, rtol=0, atol=1e-13)
    parts, expected = cut.summary["boundaries"], flows(whole.summary["boundaries"]["top"])
    np.testing.assert_allclose(flows(parts["rest"]) + flows(parts["some"]), expected, atol=1e-13)
    np.testing.assert_allclose(flows(cut.summary["sections"]["c"]), expected, atol=1e-13)
    assert (parts["rest"]["area"], parts["some"]["area"]) == pytest.approx((2 / 3, 1 / 3))


@pytest.mark.parametrize("method", [DVM, SPLIT])
def test_a_steady_flow_passes_every_section_and_its_walls_bear_the_force(method, tmp_path):
    case = box((8, 6), left=PERIODIC, right=PERIODIC)
    case["solid"] = [{"name": "rib", "x": [0.25, 0.5], "y": [0, 0.5], "temperature": 1.1}]
    places = {"seam": 0, "front": 0.25, "over": 0.3, "behind": 0.55, "last": 0.95, "end": 1}
    case["section"] = [{"name": name, "x": x} for name, x in places.items()]
    driven = {"gas.acceleration": [0.1, 0]}
    run = solve(case, method, driven, steady(1e-7), keep_in=tmp_path)
    loads, sections = run.summary["boundaries"], run.summary["sections"]
    assert [s["area"] for s in sections.values()] == pytest.approx([1, 0.5, 0.5, 1, 1, 1])
    for section in sections.values():
        assert section["mass_flow"] == pytest.approx(loads["right"]["mass_flow"], rel=1e-5)
    drag = sum(loads[name]["force"][0] for name in ("bottom", "top", "rib"))
    assert drag == pytest.approx(0.1 * run.totals[-1, 0], rel=1e-5)
    assert (loads["rib"]["area"], loads["bottom"]["area"]) == pytest.approx((1.25, 0.75))

    rib = Results(tmp_path).wall("rib")
    force = [rib["area"] @ (rib["pressure"] * rib[f"normal_{a}"] + rib[f"shear_{a}"]) for a in "xy"]
    found = [rib["area"] @ rib["mass_flux"], *force, rib["area"] @ rib["heat_flux"]]
    np.testing.assert_allclose(found, flows(loads["rib"]), atol=1e-13)
    assert np.hypot(np.diff(rib["x"]), np.diff(rib["y"])).max() < 0.17
    assert (rib["x"][0], rib["normal_x"][0]) == (0.25, 1)


def test_a_sliding_walls_heat_flux_leaves_out_its_work(tmp_path):
    """In Couette flow each plate takes half of the heat, whichever one moves."""
    run = solve(line(wall(), wall(velocity=[0, 0.5])), steady(1e-8), keep_in=tmp_path)
    left, right = (Results(tmp_path).wall(name) for name in ("left", "right"))
    assert left["heat_flux"] == pytest.approx(0.25 * left["shear_y"], rel=1e-3)
    assert right["heat_flux"] == pytest.approx(left["heat_flux"], rel=2e-3)
    assert run.summary["boundaries"]["right"]["energy_flow"] == pytest.approx(-left["heat_flux"][0])


def test_totals_in_si_are_per_metre_of_depth(tmp_path):
    case = box(**dict.fromkeys(("left", "right", "bottom", "top"), wall(300)))
    si = {"gas.species": "argon", "mesh.x": [0, 3e-3], "mesh.y": [0, 2e-3], "velocity": {}}
    rest = {"initial": {"pressure": 5, "temperature": 300}, "time.end": 1e-7}
    section = {"section": [{"name": "s", "y": 1.1e-3, "x": [0, 1e-3]}]}
    summary = solve(case, DVM, si, rest, section, keep_in=tmp_path).summary
    assert summary["boundaries"]["left"]["force"] == pytest.approx([-5 * 2e-3, 0], rel=1e-3)
    assert summary["sections"]["s"]["force"] == pytest.approx([0, 5 * 1e-3], rel=1e-3)
    top = Results(tmp_path).wall("top")
    expected = {"y": 2e-3, "area": 5e-4, "pressure": 5, "temperature": 300, "normal_y": 1}
    assert {name: top[name][0] for name in expected} == pytest.approx(expected, rel=1e-3)


@pytest.mark.long
def test_totals_of_an_axisymmetric_mesh_are_for_the_whole_revolution():
    left = [{"name": "in", "y": [0, 0.5], **KINDS[3]}, {"name": "lid", **wall("adiabatic")}]
    case = box((4, 6), left=left, right=inflow(), bottom="axis")
    case["solid"] = [{"name": "pin", "x": [0, 0.25], "y": [0, 1 / 6], "temperature": 1}]
    case["section"] = [{"name": "ring", "x": 0.6, "y": [0.1, 0.7]}, {"name": "tube", "y": 0.4}]
    run = solve(case, DVM, {"mesh.axisymmetric": True, "velocity": {}}, steady())
    loads = run.summary["boundaries"] | run.summary["sections"]
    areas = {"in": 0.25 - 1 / 36, "lid": 0.75, "top": 2, "ring": 0.48, "tube": 0.8, "bottom": 0}
    assert {name: loads[name]["area"] / pi for name in areas} == pytest.approx(areas)
    assert (loads["in"]["mass_flow"], loads["right"]["mass_flow"]) == pytest.approx((-0.05, 0.05))
    assert loads["top"]["force"][1] == 0 and abs(loads["lid"]["energy_flow"]) < 1e-14


@pytest.mark.long
def test_parts_and_sections_of_a_3d_mesh(tmp_path):
    port = {"name": "port", "x": [0.25, 0.75], "y": [0, 0.5], **KINDS[3]}
    case = box((4, 4, 3), back=[port, {"name": "floor", **wall("adiabatic")}], front=inflow())
    case["section"] = [{"name": "plane", "z": 0.5}, {"name": "patch", "z": 0, "x": [0, 0.6]}]
    run = solve(case, SPLIT, {"mesh.z": [0, 2], "velocity": {}}, steady(), keep_in=tmp_path)
    found = [load["mass_flow"] for load in run.summary["sections"].values()]
    assert found == pytest.approx([0.05, 0.05 * 0.7], rel=1e-5)
    assert main(["plot", str(tmp_path)]) == main(["plot", str(tmp_path), "--surface", "top"]) == 0
    floor = Results(tmp_path).wall("floor")
    assert floor["area"].sum() == pytest.approx(0.75) and abs(floor["heat_flux"]).max() < 1e-14


@pytest.mark.parametrize("seed", range(6))
def test_a_sides_area_is_that_of_its_faces(seed):
    rng = np.random.default_rng(seed)
    sides = {side: in_parts(rng, side, a, KINDS[:3]) for side, a in (("right", "y"), ("top", "x"))}
    case = box(**sides, bottom="axis" if seed % 2 else wall())
    case["solid"] = [{"name": "corner", "x": [5 / 6, 1], "y": [5 / 6, 1], "temperature": 1}]
    problem = problem_of(build(case, {"mesh.axisymmetric": bool(seed % 2)}))
    mesh = Mesh(problem, [range(6)] * 2, 1)
    areas = np.bincount(mesh.face_surface, mesh.face_geometry()[2], len(problem.surfaces))
    for number in set(range(len(areas))) - {4}:
        assert wetted_area(problem, number) == pytest.approx(areas[number], abs=1e-14)


def test_a_resume_that_takes_no_step_keeps_every_load(tmp_path):
    case = build(box(top=wall(1.2)), DVM, {"section": [{"name": "s", "y": 0.7}]})
    first = hpcmom.run(case, tmp_path)
    text = (tmp_path / "surfaces" / "top.csv").read_text()
    again = hpcmom.run(case, tmp_path, resume=True)
    assert [again[key] for key in ("boundaries", "sections")] == [
        first[key] for key in ("boundaries", "sections")
    ]
    assert first["sections"]["s"]["energy_flow"] < 0
    assert (tmp_path / "surfaces" / "top.csv").read_text() == text


def test_a_section_inside_a_solid_is_reported():
    case = line() | {"solid": [{"name": "plug", "x": [0.25, 0.5], "temperature": 1}]}
    run = solve(case, DVM, {"section": [{"name": "lost", "x": 0.3}]})
    assert any("'lost' lies wholly in solids" in text for text in run.summary["warnings"])
