"""The automatic velocity grid, against exact gas dynamics and Gaussian integrals."""

import numpy as np
import pytest
from case_samples import box, tube

from hpcmom import CaseError, examples
from hpcmom.case import Case, problem_of
from hpcmom.case.riemann import star_states
from hpcmom.velocity.quadrature import rules


def error(case, velocity, theta, direction=0):
    """The grid's error in the mass and temperature of a Maxwellian."""
    nodes, weights = rules(problem_of(case).velocity)[direction]
    square = (nodes - velocity) ** 2 / theta
    mass = weights * np.exp(-square / 2) / np.sqrt(2 * np.pi * theta)
    return max(abs(mass.sum() - 1), abs(mass @ square - 1))


def behind_shock(piston):
    """The temperature ahead of a piston driven into gas of temperature 1, by Rankine-Hugoniot."""
    shock = 2 * piston / 3 + np.sqrt(4 * piston**2 / 9 + 5 / 3)
    return (1 + piston * shock) * (shock - piston) / shock


def jump(left, right, *overrides):
    density, u, theta = (f"where(x < 0.5, {a}, {b})" for a, b in zip(left, right, strict=True))
    return tube(
        f"initial={{density='{density}', velocity='{u}', temperature='{theta}'}}",
        "boundary.left.type=outflow",
        *overrides,
    )


@pytest.mark.parametrize(
    ("left", "right", "pressure", "speed", "densities"),
    [
        ((1, 0, 1), (0.125, 0, 0.8), 0.30313, 0.92745, (0.42632, 0.26557)),
        ((1, -2, 0.4), (1, 2, 0.4), 0.001894, 0, (0.02185, 0.02185)),
        ((1, 0, 1000), (1, 0, 0.01), 460.894, 19.5975, (0.57506, 5.99924)),
    ],
)
def test_star_states_match_toros_table(left, right, pressure, speed, densities):
    """E. F. Toro, Riemann Solvers and Numerical Methods for Fluid Dynamics, tests 1 to 3."""
    stars = star_states(np.array(left, float)[:, None], np.array(right, float)[:, None], 1.4)
    for (density, u, theta), expected in zip(stars, densities, strict=True):
        found = np.concatenate([density, u, density * theta])
        assert found == pytest.approx([expected, speed, pressure], rel=2e-4, abs=1e-9)


@pytest.mark.parametrize("speed", [1, 4, 13])
def test_streams_that_collide_or_hit_a_wall_fit_once_shocked(speed):
    theta = behind_shock(speed)
    wall = tube(
        f"initial.velocity={speed}",
        f"boundary.left.velocity={speed}",
        "boundary.right={type='wall', temperature=1}",
    )
    for case in (jump((1, speed, 1), (1, -speed, 1)), wall):
        assert error(case, 0, theta) < 1e-4
        assert error(case, speed, 1) < 1e-4
        assert case.velocity.range[0][1] < 1.1 * max(5 * np.sqrt(theta), speed + 5)


def test_the_range_saturates_with_the_pressure_ratio():
    reach = [jump((1, 0, 1), (thin, 0, 1)).velocity.range[0][1] for thin in (0.1, 1e-8, 1e-30)]
    escape = np.sqrt(15)
    assert reach[0] < reach[1] < reach[2] < escape + 5 * np.sqrt(behind_shock(escape))


def test_seeded_hard_jumps_get_a_grid_that_holds_their_data():
    random = np.random.default_rng(1)
    for _ in range(20):
        states = [
            (10 ** random.uniform(-8, 0), random.uniform(-10, 10) * np.sqrt(5 / 3 * theta), theta)
            for theta in 20 ** random.uniform(0, 1, 2)
        ]
        case = jump(*states)
        assert case.warnings == []
        assert max(error(case, u, theta) for _, u, theta in states) < 1e-4


def test_a_forecast_that_no_grid_resolves_does_not_cost_the_data_their_nodes():
    states = (1, 72.27530662635513, 20), (1e-8, -12.395610670712573, 1)
    case = jump(*states, "velocity.dimensions=1", "method.closure=weighted-l2", "method.moments=9")
    assert case.warnings == []
    assert max(error(case, u, theta) for _, u, theta in states) < 1e-4


def test_cooling_into_vacuum_is_resolved():
    assert error(tube("boundary.right.type=vacuum"), 2, 0.2) < 1e-4


@pytest.mark.parametrize("accuracy", [1e-2, 1e-4])
def test_a_body_force_is_allowed_for(accuracy):
    asked = f"method.accuracy={accuracy}"
    free = tube("gas.acceleration=[0, 8]", 'boundary={left="periodic", right="periodic"}', asked)
    assert error(free, 4, 1, direction=1) < accuracy
    overrides = ["gas.acceleration=[0, 0.1]", "gas.knudsen=0.01", asked]
    channel = Case.from_toml(examples.text("poiseuille"), overrides=overrides)
    assert error(channel, 1.25, 1.2, direction=1) < accuracy
    assert channel.velocity.range[1][1] < 8


@pytest.mark.parametrize(
    ("name", "most"), [("cavity", 24), ("microchannel", 24), ("thermal-creep", 24), ("slit", 40)]
)
def test_plane_flows_get_a_lean_square_grid(name, most):
    velocity = Case.from_toml(examples.text(name)).velocity
    assert velocity.nodes[0] == velocity.nodes[1] <= most
    assert velocity.range[0] == velocity.range[1] == (-velocity.range[0][1], velocity.range[0][1])


def test_a_fast_stream_widens_only_its_own_direction():
    sides = "boundary={left='periodic', right='periodic', bottom='periodic', top='periodic'}"
    ranges = box(sides, "solid=[]", "initial.velocity=[6, 0]").velocity.range
    assert np.array(ranges) == pytest.approx(np.array([[-11, 11], [-5, 5]]))


@pytest.mark.parametrize(
    ("overrides", "resolved", "directions"),
    [
        ([], (32, 1), 1),
        (["velocity.nodes=[20, 1]"], (20, 1), 1),
        (["velocity.nodes=20"], (20, 20), 2),
        (["velocity.dimensions=1", "velocity.nodes=20"], (20,), 1),
        (["initial.velocity=[0, 0.01]"], (32, 8), 2),
    ],
)
def test_a_line_has_y_nodes_only_if_it_needs_or_asks_for_them(overrides, resolved, directions):
    case = tube(*overrides)
    space = problem_of(case).velocity
    assert case.velocity.nodes == resolved
    assert (len(space.ranges), space.nodes) == (directions, resolved[:directions])


def test_more_moments_get_more_nodes_and_range_but_dvm_ignores_them():
    plain, many = (
        box("method.closure=weighted-l2", f"method.moments={m}").velocity for m in (7, 13)
    )
    assert min(many.nodes) >= 28
    assert many.range[0][1] > plain.range[0][1]
    nodal = box("method.closure=dvm").velocity
    assert box("method.moments=13", "method.closure=dvm").velocity == nodal


def test_a_finer_accuracy_gets_more_nodes_and_range():
    grids = [box("method.closure=dvm", f"method.accuracy={a}").velocity for a in (0.1, 1e-3, 1e-5)]
    assert grids[0].nodes[0] < grids[1].nodes[0] < grids[2].nodes[0]
    assert grids[0].range[0][1] < grids[1].range[0][1] < grids[2].range[0][1]


def test_hot_beside_cold_gas_gets_a_graded_grid():
    """300 K and 4 K, for which evenly spread nodes number 120 by 120."""
    case = box("boundary.left.temperature=4 / 300")
    assert case.velocity.core and max(case.velocity.nodes) <= 40
    assert max(error(case, 0, theta, d) for theta in (1, 4 / 300) for d in (0, 1)) < 5e-3


def test_so_does_a_hypersonic_stream():
    speed = 10 * np.sqrt(5 / 3)
    stream = f"{{type='inflow', density=1, temperature=1, velocity=[{speed}, 0]}}"
    case = box(f"boundary.left={stream}", f"initial.velocity=[{speed}, 0]")
    assert np.prod(case.velocity.nodes) < 120 * 120 / 4
    assert max(error(case, speed, 1), error(case, 0, 1), error(case, 0, speed**2 / 5)) < 5e-3


def test_refining_the_mesh_keeps_the_grid_but_a_narrow_spike_is_seen():
    wave = "initial.temperature=1 + 0.3 * sin(2 * pi * x)"
    assert tube(wave).velocity == tube(wave, "mesh.cells=3001").velocity
    spike = tube("initial.temperature=where(0.5 < x < 0.50001, 9, 1)", "mesh.cells=1e5")
    assert error(spike, 0, 9) < 1e-4


def test_a_hypersonic_stream_gets_a_grid_about_its_velocity_unless_a_wall_mirrors_it():
    cone = Case.from_toml(examples.text("cone"))
    mirrored = cone.with_overrides({"solid.cone.accommodation": 0.9})
    assert (cone.velocity.centre, mirrored.velocity.centre) == ((1502, 0, 0), ())
    assert 3 * cone.velocity.nodes[0] < mirrored.velocity.nodes[0]
    assert problem_of(Case.from_toml(cone.to_toml())).velocity == problem_of(cone).velocity


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (["velocity.centre=[1]"], "no velocity.core"),
        (["velocity.centre=[1]", "velocity.core=2", "boundary.left=symmetry"], "left mirrors"),
        (["velocity.centre=[0, 1]", "velocity.core=2"], "no line of nodes"),
    ],
)
def test_a_centre_that_cannot_be_is_refused(changes, cause):
    with pytest.raises(CaseError, match=f"velocity.centre.*{cause}"):
        tube(*changes)


@pytest.mark.parametrize("accuracy", [0.05, 0.3, 0.9])
@pytest.mark.parametrize("name", ["cylinder", "cone", "shock", "sod"])
def test_a_chosen_grid_is_never_itself_found_too_coarse(name, accuracy):
    overrides = {"velocity.nodes": None, "method.accuracy": accuracy}
    assert not Case.from_toml(examples.text(name), overrides=overrides).warnings
