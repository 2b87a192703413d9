"""Graded meshes: their grid lines and widths, and the mistakes that can be made in giving them."""

import numpy as np
import pytest
from case_samples import box, tube

from hpcmom.accuracy.coarse import coarsened
from hpcmom.case import Case, problem_of
from hpcmom.errors import CaseError


def drawn(seed):
    """Positions, and widths of which at least three fit between any two of them."""
    random = np.random.default_rng(seed)
    lines = np.cumsum(10 ** random.uniform(-1, 1, random.integers(2, 7))) - 3
    room = np.minimum(*(np.pad(np.diff(lines), 1, "edge")[part] for part in np.s_[:-1, 1:]))
    return lines, room / 10 ** random.uniform(0.5, 2, len(lines))


def axis_of(lines, widths):
    case = tube(f"mesh={{x={lines.tolist()}, spacing=[{widths.tolist()}]}}")
    return problem_of(case).axes[0]


@pytest.mark.parametrize("seed", range(20))
def test_every_position_is_a_grid_line_and_widths_follow_the_spacing(seed):
    lines, asked = drawn(seed)
    axis = axis_of(lines, asked)
    edges, cells = axis.edges(), np.arange(axis.cells)
    assert np.isin(lines, edges).all() and (edges[0], edges[-1]) == (lines[0], lines[-1])
    widths = axis.widths(cells)
    assert widths == pytest.approx(np.diff(edges), rel=1e-9)
    assert axis.centres() == pytest.approx(edges[:-1] + widths / 2, abs=1e-12)
    assert (axis.smallest_width, axis.extreme_widths().max()) == (widths.min(), widths.max())
    share = widths / np.interp(axis.centres(), lines, asked)
    assert share.min() > 0.7 and share.max() < 1.002
    assert np.array_equal(axis.edges(2, 5), edges[2:6])


@pytest.mark.parametrize("spacing", ["0.1", "[0.1]", "[0.1, 0.1]", "[[0.1, 0.1], 0.1]", "0.10001"])
def test_one_width_gives_the_uniform_mesh(spacing):
    graded, plain = box(f"mesh.spacing={spacing}"), box()
    assert graded.mesh.cells == (10, 10) and graded.warnings == []
    for found, expected in zip(problem_of(graded).axes, problem_of(plain).axes, strict=True):
        assert found.edges() == pytest.approx(expected.edges(), abs=1e-15)
    assert problem_of(graded).solids[0].spans == problem_of(plain).solids[0].spans


def test_a_line_needs_no_outer_list():
    assert tube("mesh.spacing=[0.01, 0.1]").mesh == tube("mesh.spacing=[[0.01, 0.1]]").mesh


def test_the_resolved_case_loads_to_the_same_mesh_and_cells_displace_the_spacing():
    case = box("mesh.x=[0, 0.2, 0.5, 1]", "mesh.spacing=[[0.1, 0.03, 0.03, 0.1], 0.1]")
    again = Case.from_toml(case.to_toml())
    assert again.mesh == case.mesh and problem_of(again).axes == problem_of(case).axes
    assert box("mesh.spacing=0.05").with_overrides(["mesh.cells=[10, 10]"]).mesh == box().mesh


def test_the_cells_do_not_depend_on_the_units():
    lines, widths = drawn(3)
    mesh = f"mesh={{x={(1e-6 * lines).tolist()}, spacing=[{(1e-6 * widths).tolist()}]}}"
    si = problem_of(tube(mesh, "gas.species=argon"))
    expected = 1e-6 * axis_of(lines, widths).edges()
    assert si.axes[0].edges() * si.length_unit == pytest.approx(expected, abs=1e-18)


def test_a_coarser_mesh_keeps_the_positions_and_the_solids():
    case = box(
        "mesh.x=[0, 0.2, 0.5, 0.7, 1]", "mesh.spacing=[[0.05, 0.01, 0.01, 0.02, 0.05], 0.02]"
    )
    fine = problem_of(case)
    coarse = coarsened(fine, 3, 4)
    edges = coarse.axes[0].edges()
    assert np.isin(case.mesh.x, edges).all() and np.isin(edges, fine.axes[0].edges()).all()
    assert edges[list(coarse.solids[0].spans[0])].tolist() == [0.2, 0.5]
    assert 2.5 < fine.axes[0].cells / coarse.axes[0].cells < 3.5


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        ("x=[0, 1, 5], y=[0, 1], cells=[10, 10]", "mesh.x: .*decimal comma.*mesh.spacing"),
        ("x=[0, 0, 5], y=[0, 1], spacing=0.1", "mesh.x: .*rising.*decimal comma"),
        ("x=[0, 1], y=[0, 1]", "mesh.cells: is missing.*mesh.spacing"),
        ("x=[0, 1], y=[0, 1], spacing=0.1, cells=[10, 10]", "mesh.cells: .*only one"),
        ("x=[0, 1], y=[0, 1], spacing=0.1, stretch=2", "mesh.stretch: .*only one"),
        ("x=[0, 1], y=[0, 1], spacing=[0, 1]", "mesh.spacing: must be positive"),
        ("x=[0, 1], y=[0, 1], spacing=[]", "mesh.spacing: is empty"),
        ("x=[0, 1], y=[0, 1], spacing=[[[0.1]], 0.1]", "mesh.spacing: must be a number"),
        ("x=[0, 0.5, 1], y=[0, 1], spacing=[0.1, 0.1, 0.1]", "3 entries for a 2D mesh"),
        ("x=[0, 1], y=[0, 1], spacing=[[0.1, 0.1]]", "1 entries for a 2D mesh"),
        ("x=[0, 0.5, 1], y=[0, 1], spacing=[[0.1, 0.1], 0.1]", "2 widths for the 3 positions"),
        ("x=[0, 1], y=[0, 1], spacing=[0.1, 1e-90]", r"1e\+90 cells along y, above the limit"),
        ("x=[0, 1], y=[0, 1], spacing=[[1e-9, 1], 0.1]", "along x differ over"),
    ],
)
def test_a_mistake_gets_one_message(mesh, message):
    with pytest.raises(CaseError, match=message) as caught:
        box(f"mesh={{{mesh}}}")
    assert "mistakes" not in str(caught.value)


@pytest.mark.parametrize(
    ("mesh", "warning"),
    [
        ("x=[0, 1], spacing=50", "not a number of cells"),
        ("x=[0, 0.5, 0.501, 1], spacing=0.1", "at x = 0.5 differ 100 times"),
        ("x=[0, 1], spacing=[0.001, 2]", "neighbouring cells"),
    ],
)
def test_a_doubtful_spacing_is_warned_of(mesh, warning):
    (found,) = tube(f"mesh={{{mesh}}}").warnings
    assert warning in found
