"""Test case 2: Sod's shock tube, refined in `M` and in the mesh."""

from itertools import product

from paper_study.study import CLOSURES, COLUMNS, Study, conserved_error, panels

KNUDSEN = (0.1, 0.01)
PAPER = {(0.1, 4): "1.3e-1", (0.1, 10): "2.4e-3", (0.01, 4): "2.5e-2", (0.01, 10): "2.3e-3"}
MOST_SPLIT_MOMENTS = 6


def reproduce(study: Study) -> None:
    meshes = [100, 200] if study.quick else [200, 400, 600, 800, 1000]
    orders, finest = [5] if study.quick else list(range(3, 11)), meshes[-1]
    split_orders = [m for m in orders if m <= MOST_SPLIT_MOMENTS]
    runs = [
        *product(["l2"], orders, meshes),
        *product(["weighted-l2"], orders, [finest]),
        *product(["split-l2"], split_orders, [finest]),
    ]
    error, profiles = {}, {}
    for knudsen in KNUDSEN:
        changes = {"gas.knudsen": knudsen, "mesh.cells": [finest]}
        reference = study.run("sod", "dvm", 0, {**changes, "velocity.nodes": 350})
        profiles[knudsen, "dvm", 0] = reference
        for closure, m, cells in runs:
            found = study.run("sod", closure, m, {**changes, "mesh.cells": [cells]})
            error[knudsen, closure, m, cells] = conserved_error(found, reference)
            profiles[knudsen, closure, m] = found

    rows = [
        [str(kn), m, PAPER.get((kn, m), ""), *(error.get((kn, c, m, finest), "") for c in CLOSURES)]
        for kn, m in product(KNUDSEN, orders)
    ]
    study.table("paper-test2", ["Kn", "M", "Paper", *COLUMNS], rows)

    figure, (convergence, density) = panels(2, 3, width=11)
    for axes, kn in zip(convergence[:-1], KNUDSEN, strict=True):
        for cells in meshes:
            errors = [error[kn, "l2", m, cells] for m in orders]
            axes.semilogy(orders, errors, "o-", ms=3, label=f"l2, {cells} cells")
        errors = [error[kn, "weighted-l2", m, finest] for m in orders]
        axes.semilogy(orders, errors, "ks--", ms=3, label=f"weighted-l2, {finest} cells")
        errors = [error[kn, "split-l2", m, finest] for m in split_orders]
        axes.semilogy(split_orders, errors, "k^:", ms=4, label=f"split-l2, {finest} cells")
        axes.set(title=rf"$E_\mathrm{{cons}}$ at Kn = {kn}", xlabel="M", xticks=orders)
    convergence[-1].legend(*convergence[0].get_legend_handles_labels(), loc="center")
    convergence[-1].set_axis_off()
    for axes, closure in zip(density, CLOSURES, strict=True):
        reference = profiles[0.1, "dvm", 0]
        axes.plot(reference["x"], reference["density"], "k", lw=2, label="dvm")
        for m in sorted({3, 4, 5} & set(orders)):
            axes.plot(reference["x"], profiles[0.1, closure, m]["density"], lw=1, label=f"M = {m}")
        axes.set(title=f"Density at Kn = 0.1, {closure}", xlabel="x", xlim=(-1, 1))
        axes.legend()
    study.figure("paper-test2", figure)
