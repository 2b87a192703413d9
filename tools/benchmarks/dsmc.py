"""The DSMC code SPARTA (Plimpton and others, Phys. Fluids 31, 2019), as a peer to time beside us.

The variable `SPARTA` names its serial binary. Argon meets a square bar or a cube of 1 m, of which
a half or a quarter is simulated. The cells, step and particles are the fewest that DSMC's usual
rules allow: under a quarter of a free path, 0.4 of a cell's crossing, and ten for each cell.
"""

import math
import os
import resource
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from validation.cube import TEMPERATURE

from hpcmom import SetupError
from hpcmom.case.schema import SPECIES
from hpcmom.case.units import BOLTZMANN
from hpcmom.shape import Shape

_MASS, _DIAMETER = SPECIES["argon"].mass, 4.17e-10
_BATCHES, _PASSES, _PARTICLES = 20, 4, 10
"""The stream passes through the box so often before the loads are sampled, in so many batches."""


class Loads(NamedTuple):
    """The coefficients of drag and heat with their standard errors, and the processor's time."""

    values: list[float]
    errors: list[float]
    seconds: float


def _surface(axes: int) -> str:
    """A hair larger than 1 m, to keep it off the grid lines. SPARTA's outlines run clockwise."""
    box = Shape.box(np.array([[-0.5001, 0.5001]] * axes))
    facets, word = (box.facets, "triangles") if axes == 3 else (box.facets[:, ::-1], "lines")
    points, corners = (
        "\n".join(" ".join(map(str, [n, *row])) for n, row in enumerate(rows.tolist(), 1))
        for rows in (box.points, facets + 1)
    )
    counts = f"{len(box.points)} points\n{len(facets)} {word}"
    return f"body\n\n{counts}\n\nPoints\n\n{points}\n\n{word.title()}\n\n{corners}\n"


def _script(axes: int, molecules: float, speed: float, steps: int) -> str:
    free_path = 1 / (math.sqrt(2) * math.pi * _DIAMETER**2 * molecules)
    cell = min(0.1, free_path / 4)
    step, deep = 0.4 * cell / (speed + 400), axes == 3
    cells = round(7 / cell), round(3 / cell), round(3 / cell) if deep else 1
    weight = molecules * 21 * (3 if deep else 1) / (_PARTICLES * math.prod(cells))
    batch = steps // _BATCHES
    return f"""
seed 1
dimension {axes}
boundary o ro {"ro" if deep else "p"}
global gridcut 0.0 nrho {molecules} fnum {weight}
create_box -3 4 0 3 {"0 3" if deep else "-0.5 0.5"}
create_grid {" ".join(map(str, cells))}
species species argon
mixture stream argon vstream {speed} 0 0 temp {TEMPERATURE}
collide vss all collisions
read_surf body clip
surf_collide wall diffuse {TEMPERATURE} 1.0
surf_modify all collide wall
adapt_grid all refine surf all 0.00001 iterate 1
create_particles stream n 0
fix inflow emit/face stream xlo xhi yhi {"zhi" * deep}
timestep {step}
run {math.ceil(_PASSES * 7 / (speed * step))}
reset_timestep 0
compute faces surf all all fx etot norm flow
fix means ave/surf all 1 {batch} {batch} c_faces[*]
compute loads reduce sum f_means[1] f_means[2]
stats_style step c_loads[1] c_loads[2]
stats {batch}
run {steps}
"""


def simulate(axes: int, pressure: float, speed: float, steps: int) -> Loads:
    """Sampled over so many `steps`."""
    if not (binary := os.environ.get("SPARTA")):
        raise SetupError("this study runs the DSMC code SPARTA; set SPARTA to its binary's path")
    molecules = pressure / (BOLTZMANN * TEMPERATURE)
    with tempfile.TemporaryDirectory() as folder:
        for name, text in {
            "body": _surface(axes),
            "species": f"argon 39.95 {_MASS} 0 0 0 0 0 1 0\n",
            "collisions": f"argon {_DIAMETER} {SPECIES['argon'].omega} {TEMPERATURE} 1.0\n",
        }.items():
            Path(folder, name).write_text(text)
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        script = _script(axes, molecules, speed, steps)
        done = subprocess.run([binary], input=script, cwd=folder, text=True, capture_output=True)
        seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
    if done.returncode:
        raise SetupError(f"SPARTA failed: {done.stdout[-500:]}")
    table = done.stdout.rpartition("c_loads[2]")[2].partition("Loop time")[0]
    dynamic = 0.5 * _MASS * molecules * speed**2 / 2 ** (axes - 1)
    batches = np.array(table.split(), float).reshape(-1, 3)[1:, 1:] / [dynamic, dynamic * speed]
    errors = batches.std(axis=0, ddof=1) / math.sqrt(_BATCHES)
    return Loads(batches.mean(axis=0).tolist(), errors.tolist(), seconds)
