"""`hpcmom plot` on folders with known fields."""

from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image

from hpcmom.analysis.plots import canvas, maps
from hpcmom.analysis.results import Results
from hpcmom.analysis.section import Section
from hpcmom.case import problem_of

BLOCK = {"name": "block", "x": [0.25, 0.5], "y": [0.25, 0.75], "temperature": 1.0}
VORTEX = {"velocity_x": lambda x, y, t: 0.5 - y, "velocity_y": lambda x, y, t: x - 0.5}


@pytest.mark.parametrize("cells", [[1], [9], [1, 1], [6, 4]])
def test_a_folder_alone_gives_a_picture_even_of_a_gas_at_rest(command, folder, boxed, cells):
    run = folder("é run", boxed(cells))
    assert command("plot", run) == (0, f"Wrote {run / 'fields.png'}\n", "")
    assert np.asarray(Image.open(run / "fields.png")).std() > 0


def test_titles_and_folder_names_stay_text(command, folder, boxed):
    title = r"$5 or $\bad{ <b>&amp; [red]"
    runs = [folder(name, boxed([4], {"title": title + "\x07"})).name for name in ("_a$^$", "b")]
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert command("plot", *runs, "--field", "Density", "--output", "p.svg")[0] == 0
    texts = [text.strip() for text in ElementTree.parse("p.svg").getroot().itertext()]
    assert title in texts
    assert "_a$^$" in texts


def test_a_cut_through_a_stretched_mesh_exports_the_exact_line(command, folder, boxed):
    case = boxed([9, 8], {"mesh.stretch": 4})
    run = folder("run", case, times=(0, 1, 2), density=lambda x, y, t: 1 + t + x * y)
    words = ["--cut", "x=0.3", "--field", "density", "--time", 1.1, "--csv", "new/cut.csv"]
    assert command("plot", run, *words)[0] == 0
    table = np.genfromtxt("new/cut.csv", delimiter=",", names=True)
    assert table.dtype.names == ("y", "density")
    np.testing.assert_allclose(table["y"], problem_of(case).axes[1].centres())
    np.testing.assert_allclose(table["density"], 2 + 0.3 * table["y"], rtol=1e-14)


def traced(run):
    results, figure = Results(run), canvas.new_figure()
    maps.draw(figure, Section.of(results, -1, {}), ["speed"])
    return figure.axes[0].collections[1].get_segments()


def test_streamlines_of_a_vortex_are_circles_on_a_stretched_mesh(folder, boxed):
    lines = traced(folder("run", boxed([20, 15], {"mesh.stretch": [5, 3]}), **VORTEX))
    radii = [np.hypot(*(line - 0.5).T) for line in lines]
    assert len(radii) > 5
    assert max(np.ptp(each) for each in radii) < 0.02


def test_streamlines_stay_out_of_solids(folder, boxed):
    x, y = np.concatenate(traced(folder("run", boxed([8, 8], {"solid": [BLOCK]}), **VORTEX))).T
    assert not ((x > 0.28) & (x < 0.47) & (y > 0.28) & (y < 0.72)).any()


@pytest.mark.parametrize("cells", [[8], [4, 4]])
def test_an_animation_has_a_frame_for_each_snapshot(command, folder, boxed, cells):
    run = folder("run", boxed(cells), times=(0, 1, 2), density=lambda x, y, t: 1 + x * t)
    assert command("plot", run, "--animate", "--field", "density")[0] == 0
    assert Image.open(run / "fields.gif").n_frames == 3


def test_history_leaves_out_a_half_written_row(command, folder, boxed):
    run = folder("run", boxed([4], {"time.steady": True}), status="not-converged")
    with open(run / "history.csv", "a") as file:
        file.write("2,0.")
    assert Results(run).history()["residual"].tolist() == [1.0, 0.1]
    status, out, err = command("plot", run, "--history")
    assert status == 0 and "history.png" in out and "not-converged" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--field densty", "did you mean density?"),
        ("--cut x=2", "spans 0 to 1"),
        ("--cut x=0,5", "write x=0.5"),
        ("--cut y=nan", "write x=0.5"),
        ("--time 7", "covers times 0 to 1"),
        ("--time nan", "covers times 0 to 1"),
        ("--snapshot 5", "no snapshot 5"),
        ("--snapshot 0 --history", "does not go with"),
        ("--animate", "output.interval"),
        ("--csv a.csv", "--cut"),
        ("--cut x=0.1 --csv run/history.csv", "would replace"),
        ("--cut x=0.1 --csv run/summary.json", "would replace"),
        ("--output run/fields_000000.h5", "must end in"),
        ("--history --output run/history.csv/a.png", "cannot write"),
        ("--distribution x=0.5", "x=VALUE,y=VALUE"),
        ("--distribution x=0.3,y=0.5", "inside a solid"),
        ("--distribution x=0.9,y=0.5", "checkpoint.h5: it does not exist"),
        ("run", "one run at a time"),
        ("absent", "no folder absent"),
        (".", "holds no snapshots"),
        ("run/history.csv", "not a snapshot"),
    ],
)
def test_bad_requests_are_refused_and_change_nothing(command, folder, boxed, words, message):
    run = folder("run", boxed([4, 4], {"solid": [BLOCK]}))
    before = {path: path.read_bytes() for path in run.iterdir()}
    status, _, err = command("plot", "run", *words.split())
    assert status == 2
    assert message in err
    assert {path: path.read_bytes() for path in run.iterdir()} == before
