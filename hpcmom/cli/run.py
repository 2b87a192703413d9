"""Solve a case, on as many ranks as were launched."""

import argparse

from hpcmom.parallel import launcher
from hpcmom.parallel.signals import stop_requests

_EXIT_STATUS = {"finished": 0, "converged": 0, "not-converged": 3, "interrupted": 75}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", help="the case file")
    parser.add_argument("--output", metavar="DIR", help="results folder (default: <case name>.out)")
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="override one dotted key with a TOML value or a bare string; repeatable",
    )
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument(
        "--resume",
        action="store_true",
        help="continue from the folder's checkpoint, or start afresh if it has none",
    )
    earlier.add_argument("--overwrite", action="store_true", help="replace an earlier run's files")
    parser.add_argument(
        "--max-walltime",
        metavar="T",
        help="checkpoint and stop within T: seconds, M:S, H:M:S or D-H:M:S",
    )


def execute(args: argparse.Namespace) -> int:
    with stop_requests():  # before the slow imports, which a signal would otherwise kill
        comm = launcher.world()

        from hpcmom.case import load_case
        from hpcmom.cli.progress import Display
        from hpcmom.parallel.team import Team
        from hpcmom.running.driver import results_folder, watched_run

        with Team(comm) as team, team.together():
            case = load_case(args.case, args.set)
        with Display(case, team.size) as display:
            summary = watched_run(
                case,
                args.output,
                comm,
                args.resume,
                args.overwrite,
                args.max_walltime,
                display,
                args.started,
            )
        if team.rank == 0:
            display.conclude(summary, results_folder(case, args.output))
        return _EXIT_STATUS[summary["status"]]
