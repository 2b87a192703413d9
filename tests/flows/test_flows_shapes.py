"""Solids that cut the mesh: what must hold exactly in any shape, and a few known flows."""

from math import pi

import numpy as np
import pytest
import shapely
from flows_support import IMPINGING, PERIODIC, SYMMETRY, box, each_method, line, steady

from hpcmom import open_results
from hpcmom.case import problem_of
from hpcmom.parallel.decomposition import Block
from hpcmom.solvers.volumes.marching import Marching
from hpcmom.solvers.volumes.newton.settling import NewtonSolver
from tools.validation import curved, cylinder, estimate, tilted
from tools.validation.runs import DVM, SPLIT, build, inflow, label, solve, wall

SIDES = ("left", "right", "bottom", "top")
both = pytest.mark.parametrize("method", [DVM, SPLIT], ids=label)
FIRST_ORDER = {"method.order": 1}


def star(rng, cells):
    """A random polygon. Many of its corners lie on grid lines, or a hair beside them."""
    while True:
        count = rng.integers(3, 9)
        angles = np.sort(rng.uniform(0, 2 * pi, count))
        points = (
            rng.uniform(0.2, 0.8, 2)
            + rng.uniform(0.1, 0.45, (count, 1)) * np.c_[np.cos(angles), np.sin(angles)]
        )
        near = np.rint(points * cells) / cells + rng.choice(
            [0, 0, 0, 1e-15, -1e-12, 1e-9, -1e-5], points.shape
        )
        points = np.where(rng.random(points.shape) < 0.6, near, points)
        if shapely.Polygon(points).is_valid and shapely.Polygon(points).area > 0.03:
            return points


def scattered(seed, **walls):
    """One or two polygons in a box, which may be periodic, and the gas that they leave."""
    rng = np.random.default_rng(seed)
    cells, invert = rng.integers(6, 13, 2), seed % 4 == 3
    outlines = [star(rng, cells) for _ in range(1 + seed % 2 * (not invert))]
    solids = [
        {
            "name": f"s{n}",
            "shape": "polygon",
            "points": points,
            "invert": invert,
            "temperature": 1,
            **walls,
        }
        for n, points in enumerate(outlines)
    ]
    sides = dict.fromkeys(SIDES, PERIODIC if seed % 3 == 2 else wall(**walls))
    shifts = [(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)] if seed % 3 == 2 else [(0, 0)]
    images = [shapely.Polygon(points + shift) for points in outlines for shift in shifts]
    body, whole = shapely.union_all(images), shapely.box(0, 0, 1, 1)
    return box(cells, **sides) | {"solid": solids}, whole & body if invert else whole - body


def marched(case, *settings, steps=6):
    """The solver, and its totals at the start."""
    problem = problem_of(build(case, *settings))
    solver = Marching(problem, Block(problem, None))
    before = solver.totals()
    for _ in range(steps):
        solver.advance(problem.time_step)
    return solver, before


def departure(solver, **uniform):
    fields = solver.fields()
    return max(np.nanmax(abs(fields[name] - value)) for name, value in uniform.items())


AT_REST = {"density": 1, "velocity_x": 0, "velocity_y": 0, "temperature": 1}
STIRRED = {
    "initial.density": "1 + 0.9 * sin(7 * x + 3 * y)",
    "initial.velocity": ["0.6 * cos(5 * y)", "0.5 * sin(4 * x)"],
    "initial.temperature": "1 + 0.2 * cos(9 * x * y)",
}


@pytest.mark.parametrize("seed", range(24))
def test_gas_at_rest_in_any_shape_stays_so_and_fills_its_true_area(seed):
    case, gas = scattered(seed, accommodation=(1, 0, 0.6)[seed // 4 % 3])
    method = (DVM, SPLIT)[seed // 12]
    solver, before = marched(case, method, FIRST_ORDER if seed % 5 == 4 else {})
    assert departure(solver, **AT_REST) < 1e-10
    if not solver.scheme.mesh.cut.narrow.any():
        assert before["mass"] == pytest.approx(gas.area, rel=1e-8)
    plain = problem_of(build({**case, "solid": []}, method))
    assert solver.problem.time_step == plain.time_step


@pytest.mark.parametrize("seed", range(100, 124))
def test_any_shape_conserves_what_its_walls_do_and_keeps_the_gas_positive(seed):
    case, _ = scattered(seed, accommodation=seed // 4 % 2)
    solver, before = marched(
        case, (DVM, SPLIT)[seed // 8 % 2], STIRRED, FIRST_ORDER if seed % 5 == 4 else {}
    )
    after = solver.totals()
    kept = ["mass"] + ["energy"] * (seed // 4 % 2 == 0)
    assert [after[name] for name in kept] == pytest.approx(
        [before[name] for name in kept], rel=1e-13
    )
    assert solver.scheme.unknowns.values(solver.scheme.mesh.owned).min() >= 0
    assert not solver.scheme.boundaries.unmet().any()


@pytest.mark.parametrize("seed", range(200, 206))
def test_what_the_gas_loses_is_what_its_surfaces_report(seed):
    solver, _ = marched(
        scattered(seed, sticking=0.3, accommodation=0.5)[0], (DVM, SPLIT)[seed % 2], STIRRED
    )
    before, step = np.array([*solver.totals().values()]), solver.problem.time_step
    solver.advance(step)
    fluxes, areas = solver.fluxes()[0], solver.areas()[0]
    lost = sum(areas[name] * np.hstack([*fluxes[name].values()])[:-3] for name in fluxes)
    assert before - [*solver.totals().values()] == pytest.approx(step * lost, abs=1e-14)


@pytest.mark.parametrize("seed", range(6))
def test_a_stream_slides_past_a_slanted_mirror(seed):
    """The grid's own error in the stream's flux of energy is all that disturbs it."""
    degrees = (45, 20, *np.random.default_rng(seed).uniform(25, 65, 4))[seed]
    u, v = 0.7 * np.cos(np.radians(degrees)), 0.7 * np.sin(np.radians(degrees))
    stream = {"gas.acceleration": None, "initial.velocity": [u, v], "time.end": 1}
    grid = {"velocity.range": [-8, 8], "velocity.nodes": 32}
    solver, before = marched(
        tilted.channel(degrees, 5, accommodation=0), (DVM, SPLIT)[seed % 2], stream, grid, steps=20
    )
    assert departure(solver, density=1, velocity_x=u, velocity_y=v, temperature=1) < 1e-8
    along = [each["momentum_x"] * u + each["momentum_y"] * v for each in (before, solver.totals())]
    assert along[1] == pytest.approx(along[0], rel=1e-11)


def test_a_slanted_mirror_turns_a_beam_as_optics_has_it():
    mirror = {
        "name": "m",
        "shape": "polygon",
        "points": [[0, -1], [2, 1], [2, -1]],
        "temperature": 1,
        "accommodation": 0,
    }
    case = box((8, 8), **dict.fromkeys(SIDES, inflow(velocity=3.0))) | {"solid": [mirror]}
    case["mesh"] |= {"x": [0.5, 1.5], "y": [-0.5, 0.5]}
    beam = {
        "initial.velocity": [3, 0],
        "gas.knudsen": "inf",
        "velocity.range": [-9, 9],
        "velocity.nodes": 32,
    }
    solver, _ = marched(case, DVM, beam, steps=1)
    force, square = solver.fluxes()[0]["m"]["momentum_flux"], 0.5 * 3**2
    assert force == pytest.approx(np.array([1, -1]) * 2 * (square + 1) / 2**0.5, rel=5e-3)


@each_method
@pytest.mark.parametrize(("thickness", "rise"), [(1e-2, 0.37), (1e-7, 0.61), (1e-4, 0.0)])
def test_a_thin_plate_does_not_leak(method, thickness, rise):
    ends = np.array([[0, 0.25], [1, 0.25 + rise]])
    plate = {
        "name": "plate",
        "shape": "polygon",
        "points": [*ends, *(ends[::-1] + np.array([0, thickness]))],
        "temperature": 1,
    }
    below = {"initial.density": f"where(y < 0.25 + {rise} * x - 0.15, 50, 1)"}
    solver, _ = marched(box((8, 8)) | {"solid": [plate]}, method, below, steps=30)
    mesh = solver.scheme.mesh
    x, y = mesh.centres(mesh.owned)
    above, density = y > 0.25 + rise * x, solver.conserved()[:, 0]
    assert np.ptp(density[above]) < 1e-9 and density[~above].min() > 1.5


def test_each_side_of_a_thin_plate_keeps_its_own_steady_pressure():
    plate = {"name": "plate", "x": [0.43, 0.44], "y": [-1, 2], "temperature": 1}
    run = solve(box((6, 4), left=inflow(3.0)) | {"solid": [plate]} | steady(1e-8), DVM)
    assert run.summary["boundaries"]["plate"]["force"] == pytest.approx([2, 0], abs=1e-4)


@both
def test_a_wall_between_the_grid_lines_of_a_line_is_where_it_was_put(method):
    case = line(cells=40) | steady() | {"gas": {"knudsen": 0.3}}
    hot = {"name": "hot", "x": [0.8137, 2], "temperature": 1.1}
    found = solve(case | {"solid": [hot]}, method).flux("left")[-1]
    exact = solve(case, method, {"mesh.x": [0, 0.8137], "boundary.right": wall(1.1)}).flux("left")[
        -1
    ]
    assert found == pytest.approx(exact, rel=1e-3)


def test_overlapping_solids_share_their_outline_and_a_resting_gas_presses_on_it():
    solids = [
        {"name": "disc", "shape": "circle", "centre": [0.5, 0.5], "radius": 0.25, "temperature": 1},
        {"name": "post", "x": [0.5, 0.6], "y": [-1, 0.5], "temperature": 1},
    ]
    run = solve(
        box((20, 20)) | {"solid": solids},
        DVM,
        {"time.end": 0.01, "velocity.range": [-8, 8], "velocity.nodes": 40},
    )
    loads, edge = run.summary["boundaries"], 0.5 - (0.25**2 - 0.1**2) ** 0.5
    assert loads["disc"]["area"] == pytest.approx(0.25 * (2 * pi - np.arcsin(0.4)), rel=2e-3)
    assert loads["post"]["area"] == pytest.approx(0.25 + edge, rel=1e-5)
    assert loads["bottom"]["area"] == pytest.approx(0.9, rel=1e-10)
    assert np.add(loads["disc"]["force"], loads["post"]["force"]) == pytest.approx(
        [0, -0.1], abs=1e-10
    )
    disc = run.walls["disc"]
    assert disc["pressure"] == pytest.approx(1, rel=1e-10)
    assert (np.diff(-np.arctan2(disc["y"] - 0.5, disc["x"] - 0.5)) > 0).all()
    assert np.isnan(run["density"][10, 10]) and np.isfinite(run["density"][13, 13])


def test_a_slanted_pump_and_its_outgassing_count_its_true_area():
    ramp = {
        "name": "ramp",
        "shape": "polygon",
        "points": [[0, 0], [1, 0], [1, 0.4]],
        "temperature": 1,
    }
    case = box((7, 7)) | {"solid": [ramp | {"sticking": 0.5, "outgassing": 0.01}], "velocity": {}}
    solver, _ = marched(case, DVM, {"velocity.nodes": 32}, steps=1)
    assert solver.areas()[0]["ramp"] == pytest.approx(np.hypot(1, 0.4), rel=1e-10)
    assert solver.fluxes()[0]["ramp"]["mass_flux"] == pytest.approx(
        0.5 * IMPINGING - 0.01, rel=2e-3
    )


@both
def test_every_section_of_a_tapering_duct_has_its_true_area_and_the_inlets_flow(method):
    duct = {
        "name": "duct",
        "shape": "polygon",
        "invert": True,
        "points": [[0, 0], [1, 0], [1, 0.35], [0, 0.93]],
        "temperature": "adiabatic",
    }
    places = [0, 0.07, 0.3, 0.5, 0.666, 1]
    case = box(
        (10, 10),
        left={"type": "mass-flow", "mass_flow": 0.02, "temperature": 1},
        right=inflow(),
        bottom=SYMMETRY,
    )
    case |= steady(1e-9) | {"solid": [duct], "section": [{"name": str(x), "x": x} for x in places]}
    summary = solve(case, method).summary
    assert summary["boundaries"]["left"]["mass_flow"] == pytest.approx(-0.02, rel=1e-10)
    assert abs(summary["boundaries"]["duct"]["energy_flow"]) < 1e-12
    for x in places:
        section = summary["sections"][str(x)]
        assert section["mass_flow"] == pytest.approx(0.02, rel=1e-7)
        assert section["area"] == pytest.approx(0.93 - 0.58 * x, rel=0.01)


def test_a_gap_that_the_mesh_cannot_resolve_is_named():
    lid = {"name": "lid", "x": [0.1, 0.9], "y": [0.5, 0.99], "temperature": 1}
    run = solve(box((12, 6)) | {"solid": [lid]}, DVM, STIRRED)
    assert any("y = 0.995" in text and "narrower" in text for text in run.summary["warnings"])
    assert run.totals[-1, 0] == pytest.approx(run.totals[0, 0], rel=1e-13)


def test_gas_that_has_no_cell_of_its_own_is_filled_in_and_named():
    plates = [
        {"name": str(y), "x": [0.1, 2], "y": [y, y + 0.01], "temperature": 1} for y in (0.51, 0.53)
    ]
    case = box((16, 6), left=PERIODIC, right=PERIODIC) | {"solid": plates}
    run = solve(case, DVM, STIRRED)
    assert any("no cell of its own" in text for text in run.summary["warnings"])
    assert run.totals[-1, 0] == pytest.approx(run.totals[0, 0], rel=1e-13)
    assert departure(marched(case, DVM)[0], **AT_REST) < 1e-10


def test_a_shape_that_holds_the_whole_mesh_changes_nothing():
    around = {
        "name": "far",
        "shape": "circle",
        "centre": [0, 0],
        "radius": 5,
        "invert": True,
        "temperature": 1,
    }
    case = box(top=wall(1.1)) | steady()
    assert solve(case | {"solid": [around]}, DVM)["temperature"] == pytest.approx(
        solve(case, DVM)["temperature"], rel=1e-12
    )


def test_a_box_that_slides_drags_the_gas_as_a_side_does():
    case = box((1, 8), left=PERIODIC, right=PERIODIC) | steady()
    belt = {"name": "belt", "x": [-1, 2], "y": [0.75, 2], "temperature": 1, "velocity": [0.1]}
    side = {"mesh.y": [0, 0.75], "mesh.cells": [1, 6], "boundary.top": wall(velocity=[0.1])}
    assert solve(case | {"solid": [belt]}, DVM).flux("belt") == pytest.approx(
        solve(case, DVM, side).flux("top"), abs=1e-7
    )


@both
@pytest.mark.parametrize("flow", ["cylinders' shear", "cylinders' heat"])
def test_coaxial_cylinders_meet_the_integral_equations_loads(method, flow):
    assert curved.load(flow, 1, 6, method)[0] == pytest.approx(curved.REFERENCES[flow][1], rel=0.01)


@pytest.mark.parametrize(("delta", "most"), [(1, 40), (300, 90)])
def test_the_steady_solver_needs_few_evaluations_in_cut_cells(delta, most):
    grid = {"velocity.range": [-5, 5], "velocity.nodes": 12}
    problem = problem_of(build(curved.case("cylinders' heat", delta, 6), DVM, grid))
    solver = NewtonSolver(problem, Block(problem, None), 1e-5)
    solver.start()
    while not solver.is_answer and solver.evaluations < most:
        solver.advance()
    assert solver.converged


@pytest.mark.parametrize("settings", [{"time.step": 0.02}, {"method.closure": "auto"}], ids=str)
def test_implicit_steps_and_the_default_follow_the_explicit_flow_round_a_shape(settings):
    case = scattered(0, temperature=1.1)[0] | {"time": {"end": 0.2}}
    expected, found = solve(case, DVM), solve(case, DVM, settings)
    assert found.totals[-1, 0] == pytest.approx(found.totals[0, 0], rel=1e-12)
    assert found.flux("s0")[-1] == pytest.approx(expected.flux("s0")[-1], rel=0.01)


def test_the_heat_between_cylinders_converges_faster_than_first_order():
    assert 1.5 < curved.order("cylinders' heat", 10, 5)[1] < 3


def test_the_default_finds_a_tilted_channels_flow():
    assert tilted.rate(45, 10, 14)[0] == pytest.approx(tilted.rate(0, 10, 14, DVM)[0], rel=0.02)


@pytest.mark.long
@both
@pytest.mark.parametrize("accommodation", [1, 0])
def test_bodies_of_revolution_keep_rest_mass_and_energy(method, accommodation):
    walls = {"temperature": 1, "accommodation": accommodation}
    solids = [
        {"name": "ball", "shape": "circle", "centre": [0.31, 0], "radius": 0.22, **walls},
        {
            "name": "vessel",
            "shape": "polygon",
            "invert": True,
            "points": [[0, 0], [0.97, 0], [0.6, 0.9], [0, 0.7]],
            **walls,
        },
    ]
    case = box((9, 9), left=wall(**walls), bottom="axis") | {"solid": solids, "velocity": {}}
    case["mesh"]["axisymmetric"] = True
    solver, before = marched(case, method)
    assert departure(solver, **AT_REST) < 1e-10
    volume = pi * (0.6 * (0.49 + 0.63 + 0.81) + 0.37 * 0.81 - 4 * 0.22**3) / 3
    assert before["mass"] == pytest.approx(volume, rel=1e-5)
    solver, before = marched(case, method, STIRRED, steps=20)
    for name in ["mass"] + ["energy"] * (not accommodation):
        assert solver.totals()[name] == pytest.approx(before[name], rel=1e-13)


@pytest.mark.long
@both
@pytest.mark.parametrize("accommodation", [1, 0])
def test_bodies_in_space_keep_rest_mass_and_energy(method, accommodation):
    walls = {"temperature": 1, "accommodation": accommodation}
    solids = [
        {"name": "ball", "shape": "sphere", "centre": [0.5, 0.5, 0], "radius": 1 / 3, **walls},
        {
            "name": "rod",
            "shape": "cylinder",
            "from": [0.5, 0.5, 0],
            "to": [0.9, 0.2, 1.4],
            "radius": 0.13,
            **walls,
        },
        {"name": "sheet", "x": [1 / 6, 0.167], "y": [0.5, 2], "z": [0.55, 5 / 6], **walls},
    ]
    case = box((6, 6, 6), **dict.fromkeys((*SIDES, "back", "front"), wall(**walls))) | {
        "solid": solids
    }
    case["mesh"]["z"], case["velocity"]["nodes"] = [0, 1], 12
    assert departure(marched(case, method, steps=3)[0], **AT_REST) < 1e-10
    solver, before = marched(case, method, STIRRED, steps=4)
    for name in ["mass"] + ["energy"] * (not accommodation):
        assert solver.totals()[name] == pytest.approx(before[name], rel=1e-13)


@pytest.mark.long
def test_the_measured_error_of_a_hypersonic_stream_is_no_false_alarm():
    sides = ("initial", "boundary.left", "boundary.right", "boundary.top")
    run = cylinder.round_bar(3, {f"{side}.velocity": [1900] for side in sides})[-1]
    assert (run.used, run.held.velocity.nodes) == ("transport", run.case.velocity.nodes)
    true = estimate.errors(run, estimate.fine_twin(run)).max()
    assert true / 3 < run.summary["velocity_error"] < 3 * true


@pytest.mark.parametrize("axisymmetric", [False, True])
@pytest.mark.parametrize("seed", [0, 3, 4])  # with no narrow gap, which is taken to hold more gas
def test_gas_fraction_integrates_fields_over_cut_cells(seed, axisymmetric, tmp_path):
    tables, gas = scattered(seed)
    if axisymmetric:
        tables["boundary"]["bottom"] = "axis"
        tables |= {"mesh": tables["mesh"] | {"axisymmetric": True}, "velocity": {"nodes": 12}}
    run = solve(tables, DVM, {"time.end": 1e-3, "initial.density": "1 + x"}, keep_in=tmp_path)
    data = open_results(tmp_path).isel(time=0)
    size = (2 * pi * data.y if axisymmetric else 1) / (data.x.size * data.y.size)
    volume = gas.area * (2 * pi * gas.centroid.y if axisymmetric else 1)
    assert float((data.gas_fraction * size).sum()) == pytest.approx(volume, rel=1e-5)
    mass = float((data.gas_fraction * size * data.density).sum())
    assert mass == pytest.approx(run.history["mass"][0], rel=1e-3)
    assert ((data.gas_fraction > 0) == data.density.notnull()).all()
