"""Measure the difference between two runs on the same domain. Their meshes may differ."""

import argparse
import json
from dataclasses import asdict

from hpcmom.analysis.comparison import Comparison
from hpcmom.analysis.results import Results
from hpcmom.cli.tables import table, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", help="a results folder, or one snapshot file")
    parser.add_argument("reference", help="the same, for the run that is taken as right")
    parser.add_argument(
        "--time", metavar="T", type=float, help="use the snapshots nearest to T, not the last"
    )
    parser.add_argument("--json", action="store_true", help="print the norms as JSON")


def execute(args: argparse.Namespace) -> int:
    run, reference = Results(args.run), Results(args.reference)
    comparison = Comparison(run, reference, args.time)
    norms = comparison.norms()
    if args.json:
        print(json.dumps({name: asdict(each) for name, each in norms.items()}, indent=2))
    else:
        for role, results, snapshot in zip(
            ("Run:      ", "Reference:"), (run, reference), comparison.snapshots, strict=True
        ):
            cells = " x ".join(str(len(axis)) for axis in results.centres)
            moment = results.moment(snapshot.time, snapshot.step)
            print(f"{role} {results.path}, {cells} cells, {moment}")
        cells = " x ".join(str(len(axis) - 1) for axis in comparison.edges)
        print(f"Run minus reference, averaged over the gas on {cells} cells:\n")
        rows = [["field", "L1", "L2", "max", "relative L2"]]
        for name, each in norms.items():
            unit = run.units.label(name)
            sizes = (f"{size:.3e}" for size in (each.l1, each.l2, each.max))
            relative = "-" if each.relative is None else f"{each.relative:.3e}"
            rows.append([f"{name} ({unit})" if unit else name, *sizes, relative])
        print(table(rows))
    warn(comparison.warnings)
    return 0
