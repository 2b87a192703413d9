"""List the packaged cases, or print one."""

import argparse
import tomllib

from hpcmom import examples
from hpcmom.cli.tables import table
from hpcmom.problem import AXES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="the example to print (default: list them)")


def execute(args: argparse.Namespace) -> int:
    if args.name is not None:
        print(examples.text(args.name), end="")
        return 0
    rows = []
    for name in examples.names():
        case = tomllib.loads(examples.text(name))
        axes = sum(name in case["mesh"] for name in AXES)
        mesh = "axisymmetric" if case["mesh"].get("axisymmetric") else f"{axes}D"
        rows.append([name, mesh, "steady" if case["time"].get("steady") else "", case["title"]])
    print(table(rows, left=4))
    print("\nTo save one and run it: hpcmom example cavity > cavity.toml && hpcmom cavity.toml")
    return 0
