"""The arguments that several commands share."""

import argparse


def add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", help="the case file")
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="override one dotted key with a TOML value or a bare string; repeatable",
    )


def add_device(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--device", choices=["cpu", "gpu"], default="cpu", help="where sweeps run (default: cpu)"
    )


def add_run_options(parser: argparse.ArgumentParser) -> None:
    add_device(parser)
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument(
        "--resume",
        action="store_true",
        help="continue from the checkpoint, or start afresh if there is none",
    )
    earlier.add_argument("--overwrite", action="store_true", help="replace earlier results")
    parser.add_argument(
        "--max-walltime",
        metavar="T",
        help="checkpoint and stop within T: seconds, M:S, H:M:S or D-H:M:S",
    )
