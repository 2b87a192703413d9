"""The API page's snippets run as they are, and the tutorial's commands run shortened."""

import json
import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def test_the_api_page_runs(command, capsys):
    names = {}
    for block in blocks("api.md", "python"):
        exec(block, names)
    assert names["data"].sizes == {"time": 6, "x": 40}
    assert "knudsen" in capsys.readouterr().out
    assert command("plot", "wave.out", "--distribution", "x=0.5")[0] == 0


@pytest.mark.long
def test_the_tutorial_for_researchers_prints_what_it_shows(command, capsys):
    names = {}
    for block in blocks("research.md", "python"):
        exec(block, names)
    assert capsys.readouterr().out.split() == "".join(blocks("research.md", "text")).split()
    for line in "".join(blocks("research.md", "sh")).splitlines():
        assert command(*shlex.split(line)[1:])[0] == 0


def test_the_tutorial_runs(command):
    Path("rib.toml").write_text(blocks("tutorial.md", "toml")[0], encoding="utf-8")
    for line in "".join(blocks("tutorial.md", "sh")[:-1]).splitlines():
        call, _, target = line.partition(" > ")
        words = shlex.split(call)
        words = words[words.index("hpcmom") + 1 :]
        if words[0].endswith(".toml") or words[0] == "converge":
            keys = [
                "method.closure=weighted-l2",
                "method.moments=5",
                "mesh.cells=[8,4]",
                "time.tolerance=1e-2",
            ]
            keys += ["time.end=2e-9"] * ("time.end" in line)
            words += [word for key in keys for word in ("--set", key)]
            words += ["--refine", "mesh"] * (words[0] == "converge")
        status, out, err = command(*words)
        assert status == 0, f"{line}\n{err}"
        if target:
            Path(target).write_text(out)
    assert Path("slip.png").exists() and Path("start.out/fields.gif").exists()


@pytest.mark.long
def test_the_tutorials_nozzle_gives_the_thrust_that_it_states(command):
    Path("nozzle.csv").write_text(blocks("tutorial.md", "csv")[0], encoding="utf-8")
    Path("nozzle.toml").write_text(blocks("tutorial.md", "toml")[1], encoding="utf-8")
    for line in blocks("tutorial.md", "sh")[-1].splitlines():
        status, _, err = command(*shlex.split(line)[1:])
        assert status == 0 and "warning" not in err, f"{line}\n{err}"
    leaving = json.loads(Path("nozzle.out/summary.json").read_text())["boundaries"]["right"]
    assert leaving["force"][0] == pytest.approx(9.35e-6, abs=0.01e-6)
    assert leaving["mass_flow"] == pytest.approx(22.5e-9, abs=0.05e-9)
    assert Path("nozzle-geometry.png").exists() and Path("nozzle.out/surface.png").exists()
