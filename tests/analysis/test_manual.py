"""The API page's snippets run as they are, and the tutorial's commands run shortened."""

import re
import shlex
from pathlib import Path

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


def test_the_tutorial_runs(command):
    (Path("rib.toml")).write_text(blocks("tutorial.md", "toml")[0], encoding="utf-8")
    for line in "".join(blocks("tutorial.md", "sh")).splitlines():
        call, _, target = line.partition(" > ")
        words = shlex.split(call)
        words = words[words.index("hpcmom") + 1 :]
        if words[0].endswith(".toml") or words[0] == "converge":
            keys = ["method.moments=5", "mesh.cells=[8,4]", "time.tolerance=1e-2"]
            keys += ["time.end=2e-9"] * ("time.end" in line)
            words += [word for key in keys for word in ("--set", key)]
            words += ["--refine", "mesh"] * (words[0] == "converge")
        status, out, err = command(*words)
        assert status == 0, f"{line}\n{err}"
        if target:
            Path(target).write_text(out)
    assert Path("slip.png").exists() and Path("start.out/fields.gif").exists()
