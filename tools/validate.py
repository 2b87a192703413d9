"""Check the solver against exact solutions and published data; docs/validation.md explains how.

Prints each study's tables, draws its figures, and exits with 1 if a result misses its bound.
"""

import argparse
import sys
import time
from importlib import import_module
from pathlib import Path

from validation.report import Report, replace_section

from hpcmom import HpcmomError
from hpcmom.parallel.launcher import limit_threads

STUDIES = (
    *("rest", "plates", "strong", "cavity", "shock", "order"),
    *("euler", "waves", "riemann", "sweep", "channel", "units", "gallery"),
)
"""Modules of `validation`, each with a function `study(report)`."""

PAGE = Path(__file__).resolve().parents[1] / "docs" / "validation.md"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"some of {', '.join(STUDIES)}; default all")
    target = parser.add_mutually_exclusive_group()
    target.add_argument("--output", type=Path, default="validation.out", help="folder for figures")
    target.add_argument("--docs", action="store_true", help="write tables and figures into docs/")
    options = parser.parse_args()
    if unknown := [name for name in options.studies if name not in STUDIES]:
        parser.error(f"there is no study {unknown[0]!r}; choose from {', '.join(STUDIES)}")
    limit_threads()
    missed: list[str] = []
    for name in options.studies or STUDIES:
        print(f"\n## {name}", flush=True)
        started = time.monotonic()
        report = Report(PAGE.parent / "figures" if options.docs else options.output)
        try:
            import_module(f"validation.{name}").study(report)
        except HpcmomError as error:
            report.misses.append(f"a run failed: {error}")
        else:
            if options.docs:
                replace_section(PAGE, name, report.text())
        print(*(f"\nMissed: {miss}" for miss in report.misses), sep="", end="")
        print(f"\n{time.monotonic() - started:.0f} s", flush=True)
        missed += [name] * bool(report.misses)
    print(f"\nBounds missed in: {', '.join(missed)}" if missed else "\nEvery bound is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
