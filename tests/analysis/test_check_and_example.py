"""`hpcmom example` and `hpcmom check`."""

import math
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hpcmom
from hpcmom import examples


def number(label, text):
    return float(re.search(rf"^  {label} +([-+.,\de]*\d)", text, re.M)[1].replace(",", ""))


def saved(name):
    Path(f"{name}.toml").write_text(examples.text(name))
    return f"{name}.toml"


def test_examples_are_listed_and_printed(command):
    listing = command("example")[1]
    assert all(f"\n{name} " in f"\n{listing}" for name in examples.names())
    assert command("example", "sod") == (0, examples.text("sod"), "")
    status, out, err = command("example", "cavty")
    assert (status, out) == (2, "") and "cavity" in err


@pytest.mark.parametrize("name", examples.names())
def test_check_accepts_every_example_and_shows_it_resolved(command, tmp_path, name):
    status, out, _ = command("check", saved(name), "--ranks", 4)
    assert status == 0
    assert out.startswith(hpcmom.load_case(f"{name}.toml").to_toml())
    assert [path.name for path in tmp_path.iterdir()] == [f"{name}.toml"]


def test_knudsen_numbers_of_argon_match_birds_formula(command):
    out = command("check", saved("microchannel"), "--set", "initial.pressure=1e5")[1]
    # Bird (1994): argon's VHS diameter is 4.17e-10 m at 273 K, with omega = 0.81.
    molecules = 1e5 / (1.380649e-23 * 300)
    path = (300 / 273) ** 0.31 / (math.sqrt(2) * math.pi * 4.17e-10**2 * molecules)
    assert number("VHS Kn", out) == pytest.approx(path / 1e-6, rel=5e-3)
    product = number("viscosity-based Kn", out) * number("gas.delta", out)
    assert product == pytest.approx(math.sqrt(math.pi) / 2, rel=1e-4)
    assert number("mean free path", out) == pytest.approx(
        number("hard-sphere Kn", out) * 1e-6, rel=1e-3
    )


def test_check_says_when_the_step_sets_the_viscosity(command):
    options = ["mesh.cells=100", "mesh.x=[-2,2]", "velocity.range=[-8,8]", "time.cfl=0.5"]
    options += ["gas.omega=1", "initial.density=2"]
    words = ["check", saved("sod"), *(f"--set={option}" for option in options)]
    # The step is 0.5 * 0.04 / 8, and the collision time is knudsen / density.
    out = command(*words, "--set=gas.knudsen=1e-4")[1]
    assert number("collision time", out) == 5e-5 and "over 25 times too high" in out
    assert "too high" not in command(*words, "--set=gas.knudsen=0.003")[1]
    assert "too high" not in command(*words, "--set=gas.knudsen=1e-4", "--set=method.order=2")[1]


def test_steps_and_split_follow_the_options(command):
    options = ["mesh.cells=100", "velocity.range=[-8,8]", "time.end=0.25", "time.cfl=0.5"]
    words = ["check", saved("sod"), "--ranks", 3, "--set", "mesh.x=[-2,2]"]
    words += [word for option in options for word in ("--set", option)]
    out = command(*words)[1]
    assert (number("steps", out), number("snapshots", out)) == (100, 2)
    assert "3 blocks of 33 to 34 cells" in out
    out = command(*words, "--set", "output.interval=0.101")[1]
    assert (number("steps", out), number("snapshots", out)) == (41 + 41 + 20, 4)


@pytest.mark.parametrize(
    ("words", "message"),
    [("--ranks 0", "--ranks"), ("--ranks 5000", "mesh.cells"), ("--set gas.knudsn=1", "knudsen")],
)
def test_check_refuses_bad_input(command, words, message):
    status, out, err = command("check", saved("sod"), *words.split())
    assert (status, out) == (2, "") and message in err


def test_check_imports_nothing_heavy(tmp_path):
    (tmp_path / "case.toml").write_text(examples.text("cavity"))
    script = (
        "import sys; from hpcmom.cli.main import main; main(['check', sys.argv[1]]); "
        "print({'numba', 'mpi4py', 'matplotlib', 'xarray'} & set(sys.modules))"
    )
    words = [sys.executable, "-c", script, tmp_path / "case.toml"]
    out = subprocess.check_output(words, cwd=Path(hpcmom.__file__).parents[1], text=True)
    assert out.endswith("valid.\nset()\n")
