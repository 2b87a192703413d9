"""Opening, drawing and comparing 3D and axisymmetric results."""

import json

import numpy as np
import pytest

from hpcmom import open_results
from hpcmom.analysis.plots import canvas, maps
from hpcmom.analysis.results import Results
from hpcmom.analysis.section import Section, main_plane

REVOLVING = {"mesh.axisymmetric": True, "boundary.bottom": "axis"}


def sloping(x, y, z, t):
    return 1 + x + 2 * y + 4 * z


def test_a_3d_run_opens_with_z_first(folder, boxed):
    run = open_results(folder("run", boxed([3, 4, 5]), density=sloping)).isel(time=-1)
    assert run.density.dims == ("z", "y", "x") and run.stress_yz.shape == (5, 4, 3)
    np.testing.assert_allclose(run.density - sloping(run.x, run.y, run.z, 0), 0, atol=1e-14)
    np.testing.assert_allclose(run.dz, 0.2)


def test_a_line_through_a_3d_run(folder, boxed, command):
    run = folder("run", boxed([4, 5, 6], {"mesh.stretch": 2}), density=sloping)
    assert command("plot", run, "--cut", "z=0.3,x=0.6", "--csv", "line.csv")[0] == 0
    table = np.genfromtxt("line.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["density"], sloping(0.6, table["y"], 0.3, 0), rtol=1e-14)


@pytest.mark.parametrize(("side", "z"), [(None, 0.5), ("back", 0.0), ("front", 1.0)])
def test_a_3d_run_is_drawn_in_its_mirror_or_its_middle(folder, boxed, command, side, z):
    run = folder("run", boxed([4, 4, 4], {f"boundary.{side}": "symmetry"} if side else {}))
    assert main_plane(Results(run)) == {2: z}
    assert command("plot", run)[0] == 0 and (run / "fields.png").exists()


def test_a_slice_has_the_axes_that_are_left(folder, boxed):
    results, figure = Results(folder("run", boxed([3, 4, 5]), density=sloping)), canvas.new_figure()
    maps.draw(figure, Section.of(results, -1, {0: 0.5}), ["density"])
    panel, (_, y, z) = figure.axes[0], results.centres
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("y", "z")
    np.testing.assert_allclose(panel.collections[0].get_array(), sloping(0.5, y, z[:, None], 0))


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ([4, 4], ["--cut", "z=0.5"], "no such cut"),
        ([4, 4], ["--cut", "x=0.5,y=0.5"], "is a point"),
        ([4, 4, 4], ["--cut", "z=2"], "outside"),
        ([4, 4, 4], ["--cut", "z=0.5", "--csv", "a.csv"], "two coordinates"),
        ([4, 4, 4], ["--distribution", "x=0.5,y=0.5"], "x=VALUE,y=VALUE,z=VALUE"),
    ],
)
def test_a_cut_that_does_not_fit_is_refused(folder, boxed, command, cells, options, message):
    status, _, error = command("plot", folder("run", boxed(cells)), *options)
    assert status == 2 and message in error


def test_a_body_of_revolution_is_drawn_on_both_sides_of_its_axis(folder, boxed):
    flow = {"velocity_x": lambda x, y, t: 1 + 0 * x, "velocity_y": lambda x, y, t: y}
    results, figure = Results(folder("run", boxed([8, 8], REVOLVING), **flow)), canvas.new_figure()
    maps.draw(figure, Section.of(results, -1, {}), ["speed"])
    assert figure.axes[0].get_ylim() == (-1, 1)
    lines = [line for line in figure.axes[0].collections[1].get_segments() if len(line) > 1]
    assert min(line[0, 1] for line in lines) < -0.5
    assert all(abs(line[-1, 1]) >= abs(line[0, 1]) for line in lines if abs(line[0, 1]) > 0.1)


def test_axisymmetric_runs_are_compared_by_their_rings(folder, boxed, command):
    """The outer half of the radius holds three quarters of the volume."""
    fine = folder("fine", boxed([2, 8], REVOLVING), density=lambda x, y, t: 1.0 + (y > 0.5))
    status, out, _ = command("compare", fine, folder("coarse", boxed([2, 2], REVOLVING)), "--json")
    assert status == 0 and json.loads(out)["density"]["l1"] == pytest.approx(0.75, rel=1e-13)
    status, _, error = command("compare", fine, folder("planar", boxed([2, 8])))
    assert status == 2 and "axisymmetric" in error
