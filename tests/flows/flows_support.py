"""Small cases for the tests of whole flows."""

from math import pi, sqrt

import pytest

from tools.validation.runs import DVM, SPLIT, label, moments, wall

M5, M9 = moments(5), moments(9)

each_method = pytest.mark.parametrize("method", [DVM, M5, SPLIT], ids=label)

IMPINGING = 1 / sqrt(2 * pi)
"""The mass flux through a plane, one way, in a resting gas of unit density and temperature."""

PERIODIC, SYMMETRY, VACUUM, OUTFLOW = (
    {"type": kind} for kind in ("periodic", "symmetry", "vacuum", "outflow")
)


def line(left=None, right=None, cells=16):
    """Resting gas on [0, 1], by default between walls at its own temperature."""
    return {
        "gas": {"knudsen": 0.2},
        "mesh": {"x": [0, 1], "cells": [cells]},
        "initial": {"density": 1, "temperature": 1},
        "boundary": {"left": left or wall(), "right": right or wall()},
        "time": {"end": 0.1},
    }


def box(cells=(6, 6), **sides):
    """The same in the unit square, on a small velocity grid."""
    return line() | {
        "mesh": {"x": [0, 1], "y": [0, 1], "cells": list(cells)},
        "velocity": {"range": [-5.5, 5.5], "nodes": 16},
        "boundary": {side: wall() for side in ("left", "right", "bottom", "top")} | sides,
    }


def steady(tolerance=1e-6):
    return {"time": {"steady": True, "tolerance": tolerance}}
