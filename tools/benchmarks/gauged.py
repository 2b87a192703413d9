"""Runs a case as `hpcmom` does, and adds the seconds spent `measuring` to its summary.

The case's own kernels are loaded first: `auto` would otherwise load them for its pilots.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

from hpcmom.parallel.launcher import limit_threads

if __name__ == "__main__":
    limit_threads()
    from hpcmom.case import load_case, problem_of
    from hpcmom.cli.main import main
    from hpcmom.running.gauge import Gauge
    from hpcmom.running.observer import Observer
    from hpcmom.running.startup import load_kernels

    case = load_case(Path(sys.argv[1]))
    load_kernels(problem_of(case), case.time.steady, Observer())
    consult = Gauge._consult
    spent: list[float] = []

    def timed(*arguments: Any) -> Any:
        started = time.perf_counter()
        found = consult(*arguments)
        spent.append(time.perf_counter() - started)
        return found

    Gauge._consult = timed  # type: ignore[method-assign, assignment]
    status, summary = main(), Path(sys.argv[sys.argv.index("--output") + 1], "summary.json")
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"measuring": sum(spent)}))
    sys.exit(status)
