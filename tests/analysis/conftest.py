"""Results folders with known contents, and the command line run in this process."""

import json

import numpy as np
import pytest

from hpcmom import Case
from hpcmom.case import problem_of, units_of
from hpcmom.cli.main import main
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.team import Team
from hpcmom.storage import history, snapshot
from hpcmom.storage.folder import Folder

WALL = {"type": "wall", "temperature": 1.0}


def box(cells):
    """A closed unit box."""
    sides = ("left", "right", "bottom", "top", "back", "front")[: 2 * len(cells)]
    return {
        "gas": {"knudsen": 0.1},
        "mesh": {**{name: [0.0, 1.0] for name in "xyz"[: len(cells)]}, "cells": cells},
        "velocity": {"range": [-6.0, 6.0], "nodes": 24},
        "initial": {"density": 1.0, "temperature": 1.0},
        "boundary": dict.fromkeys(sides, WALL),
        "time": {"end": 1.0},
    }


@pytest.fixture
def boxed():
    return lambda cells, overrides=(): Case(box(cells), overrides=overrides)


@pytest.fixture
def folder(tmp_path):
    """`folder(name, case, density=lambda x, y, t: ...)` writes a run with those fields."""

    def write(name, case, times=(0.0, 1.0), status="finished", **formulas):
        out = Folder(tmp_path / name)
        out.path.mkdir()
        problem = problem_of(case)
        centres = [axis.centres() * units_of(case).scale("length") for axis in problem.axes]
        position = np.meshgrid(*[*centres, [0.0]][: len(problem.shape)][::-1], indexing="ij")[::-1]
        names, columns = problem.velocity.fields, history.columns(len(position))
        history.begin(out.history, columns)
        for step, time in enumerate(times):
            fields = {}
            for field in names:
                rest = units_of(case).scale(field) * (
                    field in ("density", "temperature", "pressure")
                )
                fields[field] = 0 * position[0] + (
                    formulas[field](*position, time) if field in formulas else rest
                )
                for solid in problem.solids:
                    fields[field][tuple(slice(*span) for span in solid.spans[::-1])] = np.nan
            attributes = {"time": time, "step": step, "case": case.to_toml()}
            where = Block(problem, None), Team(None)
            snapshot.write(
                out.snapshot(step),
                fields,
                lambda: centres,
                units_of(case).label,
                attributes,
                *where,
            )
            history.append(out.history, step, time, [*[1.0] * (len(columns) - 1), 0.1**step])
        out.summary.write_text(json.dumps({"status": status}))
        return out.path

    return write


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """`command("plot", path)` gives the exit status, the output and the error output."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return call
