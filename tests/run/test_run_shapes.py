"""Runs whose solids come from files: their folders stand alone, and show the true outlines."""

import shutil

import numpy as np
import pytest
from matplotlib.patches import PathPatch
from run_support import BOX, assert_same_run

import hpcmom
from hpcmom import examples
from hpcmom.analysis.plots import canvas, maps
from hpcmom.analysis.results import Results
from hpcmom.analysis.section import Section
from hpcmom.cli.main import main

WEDGE = [[0.21, 0.3], [0.77, 0.18], [0.6, 0.74]]
SOLID = '[[solid]]\nname = "wedge"\nshape = "polygon"\nfile = "my wedge.csv"\ntemperature = 1.2\n'
SHORT = {"mesh.cells": [8, 8], "time.end": 0.04, "output.interval": 0.02}


@pytest.fixture
def case(tmp_path):
    (tmp_path / "given").mkdir()
    np.savetxt(tmp_path / "given" / "my wedge.csv", WEDGE, delimiter=";", header="x;y")
    (tmp_path / "given" / "case.toml").write_text(BOX + SOLID)
    return hpcmom.load_case(tmp_path / "given" / "case.toml", SHORT)


def test_a_moved_results_folder_runs_resumes_and_starts_others_without_the_file(case, tmp_path):
    hpcmom.run(case, tmp_path / "whole")
    hpcmom.run(case.with_overrides({"time.end": 0.02}), tmp_path / "first")
    shutil.rmtree(tmp_path / "given")
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    again = hpcmom.load_case(moved / "case.toml", {"time.end": 0.04})
    hpcmom.run(again, moved, resume=True)
    assert_same_run(tmp_path / "whole", moved)
    other = again.with_overrides({"mesh.cells": [11, 7]})
    assert hpcmom.run(other, tmp_path / "next", start_from=moved)["status"] == "finished"
    hpcmom.run(again, moved, overwrite=True)
    assert len(list((moved / "shapes").iterdir())) == 1
    for view in (["--surface", "wedge"], ["--distribution", "x=0.3,y=0.26"]):
        assert main(["plot", str(moved), *view, "--output", str(tmp_path / "a.png")]) == 0


def test_a_changed_file_cannot_be_resumed_and_overwriting_drops_its_old_copy(case, tmp_path):
    hpcmom.run(case, out := tmp_path / "out")
    (out / "shapes" / "mine.csv").write_text("kept")
    np.savetxt(tmp_path / "given" / "my wedge.csv", 0.9 * np.array(WEDGE))
    with pytest.raises(hpcmom.CaseError, match=r"solid\[0\].file was shapes/my_wedge-"):
        hpcmom.run(case.with_overrides({}), out, resume=True)
    hpcmom.run(case.with_overrides({"solid": []}), out, overwrite=True)
    assert [path.name for path in (out / "shapes").iterdir()] == ["mine.csv"]
    assert not (out / "solids.vtk").exists()


def test_a_map_has_the_true_outline_and_a_lone_snapshot_says_that_it_has_none(case, tmp_path):
    hpcmom.run(case, out := tmp_path / "out")
    maps.draw(figure := canvas.new_figure(), Section.of(Results(out), -1, {}), ["density"])
    (patch,) = (each for each in figure.axes[0].patches if isinstance(each, PathPatch))
    assert sorted(patch.get_path().vertices[:3].tolist()) == sorted(WEDGE)
    lone = shutil.copy(out / "fields_000001.h5", tmp_path)
    maps.draw(figure := canvas.new_figure(), Section.of(Results(lone), -1, {}), ["density"])
    assert "outlines left out" in figure.get_suptitle()


def test_vtk_reads_the_outline(case, tmp_path):
    vtk = pytest.importorskip("vtkmodules.vtkIOLegacy")
    hpcmom.run(case, tmp_path / "out")
    reader = vtk.vtkPolyDataReader()
    reader.SetFileName(str(tmp_path / "out" / "solids.vtk"))
    reader.Update()
    found = reader.GetOutput()
    assert [list(found.GetPoint(n)[:2]) for n in range(3)] == WEDGE
    assert (
        found.GetNumberOfLines() == found.GetCellData().GetArray("solid").GetNumberOfTuples() == 3
    )


@pytest.mark.parametrize("name", ["rest", "cavity", "nozzle", "satellite"])
def test_check_draws_the_geometry(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text(examples.text(name))
    assert main(["check", "a.toml", "--plot"]) == 0
    assert "a-geometry.png" in capsys.readouterr().out
    assert (tmp_path / "a-geometry.png").read_bytes().startswith(b"\x89PNG")
