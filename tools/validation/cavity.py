"""The lid-driven cavity against DSMC."""

import numpy as np
from scipy.interpolate import RectBivariateSpline

from hpcmom.problem import Array

from .report import Report, within
from .runs import AUTO, DVM, SPLIT, Run, example, label, solve

LID, BOUND = 0.4002, 0.01

PLACES = 0.103125 + 0.1 * np.arange(9)
DSMC = np.array(
    [
        [-0.06647, -0.09701, -0.12460, -0.14405, -0.15212, -0.13303, -0.05904, 0.09654, 0.37349],
        [0.13705, 0.15038, 0.12388, 0.07002, 0.00474, -0.06277, -0.12197, -0.15657, -0.14236],
        [1.00145, 1.00262, 1.00310, 1.00357, 1.00575, 1.00746, 1.01069, 1.01464, 1.01625],
    ]
)
"""The `LINES` at `PLACES`, from SPARTA runs by Ehsan Roohi (Ehsan-Roohi/DSMC_Python, CC BY 4.0)."""

LINES = ("u(0.5, s) / lid speed", "v(s, 0.5) / lid speed", "T(0.5, s)")


def centre_lines(run: Run, places: Array = PLACES, lid: float = LID) -> Array:
    x, y = run.centres
    u, v, temperature = (
        RectBivariateSpline(y, x, run[name]) for name in ("velocity_x", "velocity_y", "temperature")
    )
    return np.array([u.ev(places, 0.5) / lid, v.ev(0.5, places) / lid, temperature.ev(places, 0.5)])


def study(report: Report) -> None:
    report.table("Method", "Model", *(f"Largest difference in {line}" for line in LINES))
    runs = {}
    for method, model in ((DVM, "shakhov"), (AUTO, "shakhov"), (SPLIT, "es-bgk")):
        run = solve(example("cavity-dsmc"), method, {"gas.collision": model})
        runs[f"{label(method)}, {model}"] = run
        u, v, temperature = abs(centre_lines(run) - DSMC).max(axis=1)
        cells = within(u, BOUND, ".4f"), within(v, BOUND, ".4f"), f"{temperature:.4f}"
        report.row(label(method), model, *cells)
    with report.figure("cavity", "The cavity's centre lines beside DSMC", 3) as panels:
        for index, panel in enumerate(panels):
            for (name, run), style in zip(runs.items(), ("-", "--", ":"), strict=True):
                panel.plot(run.x, centre_lines(run, run.x)[index], style, label=name)
            panel.plot(PLACES, DSMC[index], "ko", markersize=4, label="DSMC")
            panel.set(xlabel="s", title=LINES[index])
        panels[0].legend()
