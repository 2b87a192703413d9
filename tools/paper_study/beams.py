"""Test case 3: two beams that run into each other."""

from paper_study.study import CLOSURES, COLUMNS, Study, conserved_error, panels

PAPER = {(0.1, 5): "6.8e-2", (0.1, 7): "2.5e-2", (0.01, 5): "9e-3", (0.01, 7): "9e-3"}


def reproduce(study: Study) -> None:
    figure, grid = panels(2, 2)
    rows = []
    for knudsen, pair in zip((0.1, 0.01), grid, strict=True):
        changes = {"gas.knudsen": knudsen, "mesh.cells": [200 if study.quick else 1000]}
        reference = study.run("beams", "dvm", 0, {**changes, "velocity.nodes": 350})
        curves = [(reference, "dvm", {"color": "k", "lw": 2})]
        for m, colour in [(5, "C0")] if study.quick else [(5, "C0"), (7, "C1")]:
            runs = [study.run("beams", closure, m, changes) for closure in CLOSURES]
            errors = [conserved_error(found, reference) for found in runs]
            rows.append([str(knudsen), m, PAPER[knudsen, m], *errors])
            for found, closure, line in zip(runs, CLOSURES, ("-", "--", ":"), strict=True):
                curves.append((found, f"{closure}, M = {m}", {"color": colour, "ls": line}))
        for axes, name in zip(pair, ("density", "velocity_x"), strict=True):
            for fields, label, style in curves:
                axes.plot(fields["x"], fields[name], label=label, **{"lw": 1, **style})
            axes.set(title=f"{name} at Kn = {knudsen}", xlabel="x", xlim=(-1, 1))
    grid[0, 1].legend(fontsize="small")
    study.table("paper-test3", ["Kn", "M", "Paper", *COLUMNS], rows)
    study.figure("paper-test3", figure)
