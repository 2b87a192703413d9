"""Strong and weak scaling of the bubble at the launched number of ranks.

Run it once per rank count, as jobs/scaling.sbatch does; each run appends a row to a CSV file.
"""

import argparse
import csv
import math
import time
from pathlib import Path

from hpcmom.case import problem_of
from hpcmom.parallel.launcher import limit_threads, world


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default="scaling.csv")
    parser.add_argument("--cells", type=int, default=1000, help="per axis, for strong scaling")
    parser.add_argument("--cells-per-rank", type=int, default=64, help="per axis, for weak scaling")
    parser.add_argument("--steps", type=int, default=20)
    options = parser.parse_args()
    limit_threads()
    from benchmarks.common import WAVE, seconds
    from validation.runs import example

    from hpcmom.compiled.cache import compile_once
    from hpcmom.parallel.decomposition import Block
    from hpcmom.solvers.volumes.marching import Marching
    from hpcmom.solvers.volumes.warmup import kernels_of, warm_up

    comm = world()
    ranks = 1 if comm is None else comm.Get_size()

    def step_time(cells: int) -> float:
        problem = problem_of(
            example("bubble").with_overrides({**WAVE, "mesh.cells": [cells, cells]})
        )
        compile_once(kernels_of(problem, False), lambda: warm_up(problem, False))
        block = Block(problem, comm)
        solver = Marching(problem, block)

        def step() -> None:
            solver.advance(problem.time_step)
            block.max([0.0])  # as a run agrees on errors and signals

        spent = [seconds(step, time.perf_counter) for _ in range(options.steps + 3)][3:]
        return float(block.max([sum(spent)])[0] / options.steps)

    row = {"ranks": float(ranks)}
    weak = round(options.cells_per_rank * math.sqrt(ranks))
    for kind, cells in (("strong", options.cells), ("weak", weak)):
        row |= {f"{kind}_cells": cells**2, f"{kind}_seconds_per_step": step_time(cells)}
    if comm is None or comm.Get_rank() == 0:
        with options.output.open("a", newline="") as file:
            writer = csv.DictWriter(file, list(row))
            if file.tell() == 0:
                writer.writeheader()
            writer.writerow({key: f"{value:.9g}" for key, value in row.items()})
        print(row)


if __name__ == "__main__":
    main()
