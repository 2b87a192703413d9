"""The names that `import hpcmom` offers, and `open_results`."""

import inspect
import pickle
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import h5py
import numpy as np
import pytest

import hpcmom
from hpcmom import examples


def test_importing_the_package_loads_no_library():
    script = "import sys, hpcmom; print({'numpy', 'pydantic', 'mpi4py'} & set(sys.modules))"
    root = Path(hpcmom.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True) == "set()\n"


def test_every_public_name_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
    for name in hpcmom.__all__:
        assert name in page and name in dir(hpcmom)
        assert callable(getattr(hpcmom, name)) or name == "__version__"
    assert not hasattr(hpcmom, "solve")


RELEASED = {
    "Case": "tables name overrides",
    "Case.from_dict": "tables name overrides",
    "Case.from_toml": "text name overrides",
    "Case.to_dict": "self",
    "Case.to_toml": "self",
    "Case.with_overrides": "self overrides",
    "Distribution": "values nodes weights",
    "close": "moments range nodes closure quadrature",
    "load_case": "path overrides",
    "open_results": "path snapshots",
    "run": "case output comm resume overwrite max_walltime",
}


@pytest.mark.parametrize("name", RELEASED)
def test_released_calls_keep_their_arguments(name):
    wanted = RELEASED[name].split()
    found = list(inspect.signature(attrgetter(name)(hpcmom)).parameters)
    assert found[: len(wanted)] == wanted


def test_a_case_shows_only_documented_members():
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
    members = [name for name in dir(hpcmom.Case.from_toml(examples.text("sod"))) if name[0] != "_"]
    assert len(members) > 10
    assert [name for name in members if f".{name}" not in page] == []


@pytest.mark.parametrize(
    "call",
    [
        lambda: hpcmom.Case.from_toml(b"[gas]"),
        lambda: hpcmom.Case.from_toml(examples.text("sod"), overrides=None),
        lambda: hpcmom.Case.from_dict([]),
        lambda: hpcmom.load_case({}),
        lambda: hpcmom.close([1, 0, 1], range=(-5, 5), nodes=20, closure=["l2"]),
        lambda: hpcmom.close([1, 0, 0, 1, 0, 1], range=[(-5, 5)] * 2, nodes=1024),
    ],
)
def test_arguments_of_the_wrong_kind_raise_a_case_error(call):
    with pytest.raises(hpcmom.CaseError):
        call()


def test_a_case_cannot_be_changed_in_place_but_can_be_pickled():
    case = hpcmom.Case.from_toml(examples.text("sod"))
    with pytest.raises(AttributeError, match="with_overrides"):
        case.time.end = 1.0
    with pytest.raises(AttributeError, match="with_overrides"):
        case.method = case.with_overrides({"method.order": 2}).method
    assert pickle.loads(pickle.dumps(case)).to_toml() == case.to_toml()


def test_results_open_with_time_units_and_cell_widths(folder):
    case = hpcmom.Case.from_toml(examples.text("microchannel"))
    run = folder("run", case, times=(0, 1e-9, 3e-9), velocity_x=lambda x, y, t: x * t + y)
    data = hpcmom.open_results(run)
    assert data.velocity_x.dims == ("time", "y", "x")
    assert data.time.values.tolist() == [0, 1e-9, 3e-9]
    assert [data[name].units for name in ("time", "x", "temperature")] == ["s", "m", "K"]
    assert float(abs(data.velocity_x - (data.x * data.time + data.y)).max()) == 0
    gas_area = (data.density.notnull() * data.dx * data.dy).sum(["x", "y"])
    np.testing.assert_allclose(gas_area, 7.5e-12)
    assert hpcmom.open_results(run, slice(-1, None)).identical(data.isel(time=[2]))
    assert hpcmom.open_results(run / "fields_000001.h5").identical(data.isel(time=[1]))


def test_bad_results_raise_errors_that_name_the_file(folder, boxed):
    run = folder("run", boxed([4]), times=(0, 1, 2))
    for arguments in [(run / "absent",), (None,), (run, slice(5, 9)), (run, 1)]:
        with pytest.raises(hpcmom.CaseError):
            hpcmom.open_results(*arguments)
    with h5py.File(run / "fields_000001.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(hpcmom.CaseError, match="upgrade hpcmom"):
        hpcmom.open_results(run)
    (run / "fields_000000.h5").write_bytes((run / "fields_000000.h5").read_bytes()[:900])
    with pytest.raises(hpcmom.StorageError, match=r"fields_000000\.h5 is damaged"):
        hpcmom.open_results(run)
