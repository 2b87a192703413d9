"""Test case 4: a dense bubble that spreads in the plane.

The flow is mirrored in `x = 1` and in `y = 1`, so one quarter is run, between symmetry planes.
"""

import numpy as np

from paper_study.study import CLOSURES, Fields, Study, panels, relative_error

FIELDS = ("density", "velocity_x", "velocity_y", "temperature")
PAPER = {3: ("1.6e-3", "2e-1", "2.1e-1", "2.8e-3"), 5: ("5.3e-4", "5e-2", "4.8e-2", "5.4e-4")}
QUARTER = {
    "mesh": {"x": [1, 2], "y": [1, 2], "cells": [75, 75]},
    "boundary.left": {"type": "symmetry"},
    "boundary.bottom": {"type": "symmetry"},
}
MOST_MOMENTS = 13
SPLIT_MOMENTS = (3, 4, 5)


def unfold(quarter: Fields) -> Fields:
    whole = {"x": np.r_[2 - quarter["x"][::-1], quarter["x"]]}
    for name in FIELDS:
        values = quarter[name]
        values = np.hstack([values[:, ::-1] * (-1 if name == "velocity_x" else 1), values])
        whole[name] = np.vstack([values[::-1] * (-1 if name == "velocity_y" else 1), values])
    return whole


def reproduce(study: Study) -> None:
    changes = {**QUARTER, **({"mesh.cells": [20, 20], "velocity.nodes": 24} if study.quick else {})}
    reference = unfold(study.run("bubble", "dvm", 0, changes))
    runs: dict[tuple[str, int], Fields] = {}

    def errors(closure: str, m: int) -> list[float]:
        runs[closure, m] = found = unfold(study.run("bubble", closure, m, changes))
        return [relative_error(found[name], reference[name]) for name in FIELDS]

    def meets(m: int, row: tuple[str, ...]) -> bool:
        return bool((np.array(errors("weighted-l2", m)) <= np.array(row, float)).all())

    shown = {"dvm": reference}
    for closure in CLOSURES:
        for m in [5] if study.quick else SPLIT_MOMENTS if closure == "split-l2" else PAPER:
            errors(closure, m)
            if m in PAPER:
                shown[f"{closure}, M = {m}"] = runs[closure, m]
    for paper_m, row in {} if study.quick else PAPER.items():
        odd = next((m for m in range(5, MOST_MOMENTS + 1, 2) if meets(m, row)), None)
        verdict = f"at M = {odd}" if odd else f"at no M to {MOST_MOMENTS}"
        study.say(f"weighted-l2 reaches the paper's row for M = {paper_m} {verdict} (odd M).")
    rows: list[list[object]] = [["Paper", m, *row] for m, row in PAPER.items()]
    rows += [[f"`{closure}`", m, *errors(closure, m)] for closure, m in sorted(runs)]
    study.table("paper-test4", ["Closure", "M", *FIELDS], rows)
    draw(study, shown)


def draw(study: Study, shown: dict[str, Fields]) -> None:
    x = shown["dvm"]["x"]
    middle = slice(len(x) // 2 - 1, len(x) // 2 + 1)
    centre = shown["dvm"]["density"][middle, middle].mean()
    study.say(f"The DVM's density in the four central cells is {centre:.5f}.")

    figure, (maps, cuts) = panels(2, 3, width=11)
    mapped = ["dvm", "l2, M = 5", "split-l2, M = 5"]
    top = max(shown[label]["density"].max() for label in mapped)
    bottom = min(shown[label]["density"].min() for label in mapped)
    for axes, label in zip(maps, mapped, strict=True):
        image = axes.pcolormesh(x, x, shown[label]["density"], vmin=bottom, vmax=top)
        axes.set(title=f"density: {label}", xlabel="x", ylabel="y", aspect=1)
    figure.colorbar(image, ax=maps[-1])
    for axes, name in zip(cuts, ("density", "velocity_x", "temperature"), strict=True):
        for label, fields in shown.items():
            style = {"color": "k", "lw": 2} if label == "dvm" else {"lw": 1}
            axes.plot(x, fields[name][middle].mean(axis=0), label=label, **style)
        axes.set(title=f"{name} along y = 1", xlabel="x")
    figure.legend(*cuts[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    study.figure("paper-test4", figure)
