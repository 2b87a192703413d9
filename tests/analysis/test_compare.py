"""`hpcmom compare` on fields whose differences are known."""

import json

import numpy as np
import pytest

from hpcmom import Case, examples

STEP = {"name": "step", "x": [0.25, 0.5], "y": [0.0, 0.5], "temperature": 1.0}


def plane(x, y, t):
    return 2 + x - y / 2


def test_norms_are_weighted_by_volume(command, folder, boxed):
    case = boxed([200], {"mesh.stretch": 10})
    run = folder("a", case, density=lambda x, y, t: 2 + x**2)
    reference = folder("b", case, density=lambda x, y, t: 2)
    status, out, err = command("compare", run, reference, "--json")
    assert (status, err) == (0, "")
    norms = json.loads(out)
    exact = {"l1": 1 / 3, "l2": 5**-0.5, "max": 1.0, "relative": 5**-0.5 / 2}
    assert norms["density"] == pytest.approx(exact, rel=2e-3)
    assert norms["velocity_x"] == {"l1": 0, "l2": 0, "max": 0, "relative": None}


@pytest.mark.parametrize(
    ("first", "second"),
    [({"mesh.stretch": [3, 0.5]}, {}), ({"solid": [STEP]}, {"solid": [STEP]})],
)
def test_different_meshes_add_no_error_to_a_linear_field(command, folder, boxed, first, second):
    run = folder("a", boxed([12, 22], first), density=plane)
    reference = folder("b", boxed([20, 6], second), density=lambda *at: plane(*at) + 0.25)
    status, out, err = command("compare", run, reference, "--json")
    assert (status, err) == (0, "")
    norms = json.loads(out)["density"]
    np.testing.assert_allclose([norms["l1"], norms["l2"], norms["max"]], 0.25, rtol=1e-12)


def test_warns_of_other_times_solids_and_unfinished_runs(command, folder, boxed):
    run = folder("a", boxed([4, 4], {"solid": [STEP]}), times=(0, 0.5), status="interrupted")
    reference = folder("b", boxed([4, 4]), times=(0, 0.5, 1))
    status, out, err = command("compare", run, reference)
    assert status == 0
    assert "nan" not in out
    assert "times differ" in err and "2 cells" in err and "interrupted" in err
    assert "times differ" not in command("compare", run, reference, "--time", 0.5)[2]


def test_refuses_what_cannot_be_compared(command, folder, boxed):
    run = folder("run", boxed([4]))
    others = {
        "mesh.x is [0, 1]": boxed([4], {"mesh.x": [0, 2]}),
        "1D mesh": boxed([4, 4]),
        "velocity.dimensions": boxed([4], {"velocity.dimensions": 1}),
        "SI units": Case.from_toml(examples.text("microchannel")),
    }
    for number, (cause, case) in enumerate(others.items()):
        status, out, err = command("compare", run, folder(str(number), case))
        assert (status, out) == (2, "")
        assert cause in err
