"""Solve a case, on as many ranks as were launched."""

import argparse

from hpcmom.cli import arguments
from hpcmom.cli.statuses import EXIT_STATUS
from hpcmom.parallel import launcher
from hpcmom.parallel.signals import stop_requests


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_case(parser)
    parser.add_argument("--output", metavar="DIR", help="results folder (default: <case name>.out)")
    parser.add_argument(
        "--start-from", metavar="DIR", help="start from the last state of the run in that folder"
    )
    arguments.add_run_options(parser)


def execute(args: argparse.Namespace) -> int:
    with stop_requests():  # before the slow imports, which a signal would otherwise kill
        comm = launcher.world()

        from hpcmom.case import load_case
        from hpcmom.cli.progress import Display
        from hpcmom.parallel.team import Team
        from hpcmom.running.driver import Options, results_folder, watched_run

        with Team(comm) as team, team.together():
            case = load_case(args.case, args.set)
        options = Options(
            args.resume,
            args.overwrite,
            args.max_walltime,
            args.started,
            0.0,
            args.start_from,
            args.device,
        )
        with Display(case, team.size) as display:
            summary = watched_run(case, args.output, comm, options, display)
        if team.rank == 0:
            display.conclude(summary, results_folder(case, args.output))
        return EXIT_STATUS[summary["status"]]
