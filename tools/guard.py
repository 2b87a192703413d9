"""Compare the examples' results with stored ones, so that no change alters them unnoticed.

Each stored run holds its own resolved case, and a steady one names its method, so a new default
does not touch it. The tests compare the small runs; this command compares the full-size ones too,
in about five minutes.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcmom import Case, examples
from hpcmom.case import units_of
from hpcmom.problem import Array

if __package__:
    from .validation.runs import DVM, SPLIT, TRANSPORT, Settings, build, example, moments, solve
else:
    from validation.runs import DVM, SPLIT, TRANSPORT, Settings, build, example, moments, solve

STORE = Path(__file__).resolve().parents[1] / "tests" / "guard" / "results.npz"
MARCHED_BOUND, STEADY_BOUND = 1e-8, 2e-6
"""In the solver's units. The first is a hundred closure tolerances, the second two steady ones."""

_SAMPLES = 120
_SMALL: dict[str, Settings] = {
    "air-channel": {"mesh.cells": [12, 4]},
    "bubble": {"mesh.cells": [14, 14]},
    "cavity": {"mesh.cells": [7, 7]},
    "cavity-dsmc": {"mesh.cells": [6, 6]},
    "channel": {"mesh.cells": [10, 4]},
    "cylinder": {"mesh.spacing": [[1.5, 0.3, 0.4, 2], [0.3, 0.3, 1.5]]},
    "knudsen-pump": {"mesh.cells": [16, 6]},
    "microchannel": {"mesh.cells": [16, 4]},
    "slit": {"mesh.cells": [10, 6], "solid.0.x": [0, 0.5]},
    "sod": {"mesh.cells": [24], "method.moments": 9},
    "thermal-creep": {"mesh.cells": [10, 4]},
}
_FEW_NODES: Settings = {"velocity.nodes": 16}
_ALWAYS_SMALL: dict[str, Settings] = {
    "bend": {"mesh.cells": [6, 6, 2], "velocity.nodes": 10},
    "cavity-3d": {"mesh.cells": [4, 4, 2], "velocity.nodes": 10},
    "chamber": {"mesh.cells": [10, 15], "solid.0.x": [0.28, 0.32], **_FEW_NODES},
    "cone": {"mesh.spacing": [[0.012, 0.003, 0.004, 0.012], [0.006, 0.005, 0.02]]},
    "nozzle": {"mesh.spacing": [[2e-4, 6e-5, 2e-4], [5e-5, 5e-5, 1e-4]], **_FEW_NODES},
    "orifice": {"mesh.spacing": [[2, 0.4, 0.4, 4], [0.5, 0.4, 2]], **_FEW_NODES},
    "satellite": {"mesh.cells": [7, 6, 3]},
    "vortex": {"mesh.cells": [40, 20], "method.closure": "adaptive", "time.end": 0.1},
    "tube": {"mesh.spacing": [[3, 0.6, 2, 0.6], [0.5, 0.3, 3]], **_FEW_NODES},
}
"""The 3D and axisymmetric examples, and one that takes long."""
_ALSO_WITH_DVM = ("cavity-dsmc", "channel", "poiseuille", "riemann", "smooth")
_ALSO_MARCHED = {"air-channel": 2e-9, "cavity-3d": 0.1, "cylinder": 4e-4, "nozzle": 2e-8}
"""With split moments, up to these times."""
_STIRRED: Settings = {
    "mesh.cells": [6, 5],
    "gas.collision": "es-bgk",
    "gas.acceleration": [0.2, -0.3],
    "boundary.bottom.accommodation": 0.6,
    "time": {"end": 0.1},
}


def cases() -> Iterator[tuple[str, Case]]:
    """Each example small, the planar ones at full size too, and some under other methods."""
    for name in examples.names():
        small = build(example(name), (_SMALL | _ALWAYS_SMALL).get(name, {"mesh.cells": [24]}))
        if small.time.steady:  # the bound is twice this tolerance
            small = build(small, {"time.tolerance": min(small.time.tolerance, 1e-6)})
        if name not in _ALWAYS_SMALL and example(name).time.tolerance <= 1e-6:
            yield f"full {name}", example(name)
        yield f"small {name}", small
        if small.time.steady and small.method.closure == "auto":
            yield f"small {name} swept", build(small, TRANSPORT)
        if name in _ALSO_WITH_DVM:
            yield f"small {name} dvm", build(small, DVM)
        if name in _ALSO_MARCHED:
            time = {"end": _ALSO_MARCHED[name]}
            yield f"small {name} marched", build(small, SPLIT, {"time": time})
    for method in (DVM, *(moments(5, name) for name in ("weighted-l2", "entropy", "grad"))):
        yield (
            f"small stirred {method['method.closure']}",
            build(example("cavity"), _STIRRED, method),
        )


def outcome(case: Case) -> Array:
    """A sample of every field at the end, and the surface fluxes, in the solver's units."""
    run, scale = solve(case), units_of(case).scale
    fields = [values.ravel() / scale(name) for name, values in run.snapshots[-1].fields.items()]
    chosen = np.unique(np.linspace(0, len(fields[0]) - 1, _SAMPLES).astype(int))
    fluxes = [
        np.divide(value, scale(name))
        for surface in run.summary["boundaries"].values()
        for name, value in surface.items()
        if name.endswith("_flux")
    ]
    return np.nan_to_num(np.hstack([*(field[chosen] for field in fields), *fluxes]))


def stored_names() -> list[str]:
    with np.load(STORE) as store:
        return [name for name in store if not name.endswith(".toml")]


def departure(name: str) -> tuple[float, float]:
    """The largest difference from the stored run, and its bound."""
    with np.load(STORE) as store:
        case, expected = Case.from_toml(str(store[f"{name}.toml"])), store[name]
    if case.time.steady:  # its tolerance is relative, and a hypersonic flux runs to thousands
        return float((abs(outcome(case) - expected) / abs(expected).clip(1.0)).max()), STEADY_BOUND
    return float(abs(outcome(case) - expected).max()), MARCHED_BOUND


def _store(names: list[str]) -> None:
    """Adds the runs that are missing, and remakes those named from their stored cases."""
    with np.load(STORE) as store:
        runs = dict(store)
    chosen = [(name, Case.from_toml(str(runs[f"{name}.toml"]))) for name in names]
    for name, case in [*chosen, *(pair for pair in cases() if pair[0] not in runs)]:
        print(name, flush=True)
        runs[name] = outcome(case)
        runs.setdefault(f"{name}.toml", np.array(case.to_toml()))
    np.savez_compressed(STORE, allow_pickle=False, **runs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--store", nargs="*", metavar="RUN", help="add missing runs, and replace those named"
    )
    if (names := parser.parse_args().store) is not None:
        _store(names)
        return 0
    changed = False
    for name in stored_names():
        found, bound = departure(name)
        changed |= not found <= bound
        print(f"{name:28} {found:.1e}{'' if found <= bound else ' changed'}", flush=True)
    return int(changed)


if __name__ == "__main__":
    sys.exit(main())
