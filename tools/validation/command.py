"""The command line that the validation and the benchmark share."""

import argparse
import time
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from hpcmom import HpcmomError
from hpcmom.parallel.launcher import limit_threads
from validation.report import Report, replace_section


def main(
    description: str, package: str, studies: Sequence[str], topic: str, extra: Sequence[str] = ()
) -> int:
    """Run `package.<name>.study(report)` for the chosen studies of `docs/<topic>-tables.md`."""
    page = Path(__file__).resolve().parents[2] / "docs" / f"{topic}-tables.md"
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("studies", nargs="*", help=f"some of {', '.join(studies)}; default all")
    target = parser.add_mutually_exclusive_group()
    target.add_argument("--output", type=Path, default=f"{topic}.out", help="folder for figures")
    target.add_argument("--docs", action="store_true", help="write tables and figures into docs/")
    options = parser.parse_args()
    if unknown := [name for name in options.studies if name not in (*studies, *extra)]:
        parser.error(f"there is no study {unknown[0]!r}; choose from {', '.join(studies)}")
    limit_threads()
    missed: list[str] = []
    for name in options.studies or studies:
        print(f"\n## {name}", flush=True)
        started = time.monotonic()
        report = Report(page.parent / "figures" if options.docs else options.output, topic)
        try:
            import_module(f"{package}.{name}").study(report)
        except HpcmomError as error:
            report.misses.append(f"a run failed: {error}")
        else:
            if options.docs:
                replace_section(page, name, report.text())
        print(*(f"\nMissed: {miss}" for miss in report.misses), sep="", end="")
        print(f"\n{time.monotonic() - started:.0f} s", flush=True)
        missed += [name] * bool(report.misses)
    print(f"\nBounds missed in: {', '.join(missed)}" if missed else "\nEvery bound is met.")
    return 1 if missed else 0
