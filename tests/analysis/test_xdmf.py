"""The XDMF index, read back with VTK's own reader."""

from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

from hpcmom.problem import Axis
from hpcmom.storage.xdmf import render

PLANAR = ["density", "velocity_x", "velocity_y", "heat_flux_x", "heat_flux_y"]
SPATIAL = [*PLANAR, "velocity_z", "heat_flux_z"]
LINEAR = ["density", "velocity_x", "heat_flux_x"]
TIMES = [0.0, 1.25e-9, 3.000000001e-9]


def read_with_vtk(path):
    """Yield (time, grid) for each time that VTK finds."""
    reader = pytest.importorskip("vtkmodules.vtkIOXdmf2").vtkXdmfReader()
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

    reader.SetFileName(str(path))
    reader.UpdateInformation()
    for time in reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()):
        reader.UpdateTimeStep(time)
        grid = reader.GetOutputDataObject(0)
        yield time, grid.GetBlock(0) if grid.IsA("vtkMultiBlockDataSet") else grid


@pytest.mark.parametrize(
    ("axes", "fields"),
    [
        ([Axis(-1.0, 2.0, 7, 3.0)], LINEAR),
        ([Axis(0.0, 1.0, 6)], PLANAR),
        ([Axis(0.0, 8e-6, 5, 4.0), Axis(1e-6, 2e-6, 4, 2.0)], PLANAR),
        ([Axis(0.0, 1.0, 1), Axis(0.0, 1.0, 3)], PLANAR),
        ([Axis(0.0, 1.0, 5), Axis(0.0, 2.0, 3), Axis(-1.0, 3.0, 4, 2.0)], SPATIAL),
    ],
)
@pytest.mark.parametrize(("times", "shown"), [(TIMES, TIMES), ([0.0], [0.0]), ([0.0, 0.0], [0, 1])])
def test_vtk_reads_times_geometry_and_values(tmp_path, capfd, axes, fields, times, shown):
    to_numpy = pytest.importorskip("vtkmodules.util.numpy_support").vtk_to_numpy
    folder = tmp_path / "résultats & co"
    folder.mkdir()
    random = np.random.default_rng(1)
    shape = [axis.cells for axis in reversed(axes)]
    written = [{name: random.normal(size=shape) for name in fields} for _ in times]
    files = [f"fields_{k:06d}.h5" for k in range(len(times))]
    for file, values in zip(files, written, strict=True):
        with h5py.File(folder / file, "w") as snapshot:
            for name, array in values.items():
                array.flat[1] = np.nan
                snapshot[name] = array
    edges = [axis.edges() for axis in axes]
    text = render(list(zip(files, times, strict=True)), edges, fields, '<a> & "é" \x00')
    (folder / "fields.xdmf").write_text(text)

    series = read_with_vtk(folder / "fields.xdmf")
    for (time, grid), expected, values in zip(series, shown, written, strict=True):
        assert time == expected
        points = [grid.GetXCoordinates(), grid.GetYCoordinates(), grid.GetZCoordinates()]
        for found, given in zip(points, edges, strict=False):
            np.testing.assert_array_equal(to_numpy(found), given)
        assert grid.GetBounds()[4:] == ((-1, 3) if len(axes) == 3 else (0, 0))
        assert grid.GetNumberOfCells() == np.prod(shape)
        cells = grid.GetCellData()
        for name in fields:
            np.testing.assert_array_equal(to_numpy(cells.GetArray(name)), values[name].ravel())
        gas = np.isfinite(values["density"]).ravel()
        for name in ("velocity", "heat_flux"):
            parts = [values.get(f"{name}_{axis}", np.zeros(shape)).ravel() for axis in "xyz"]
            np.testing.assert_array_equal(
                to_numpy(cells.GetArray(name))[gas], np.column_stack(parts)[gas]
            )
    assert capfd.readouterr().err == ""


def test_title_stays_text():
    title = '</Domain> & "é" $x$ <!--'
    root = ElementTree.fromstring(render([], [np.array([0.0, 1.0])], LINEAR, title))
    assert root.find("Domain/Information").get("Value") == title
