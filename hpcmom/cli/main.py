"""Finds the command, loads only its module, and turns errors into exit statuses."""

import argparse
import atexit
import difflib
import gc
import io
import os
import sys
import time
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from hpcmom.errors import CaseError, HpcmomError, SetupError
from hpcmom.parallel import address_space, launcher
from hpcmom.version import __version__

COMMANDS = {
    "run": "solve a case (the default command)",
    "check": "validate a case and show what it would cost, without running it",
    "example": "list the packaged cases, or print one",
    "plot": "draw the results of a run",
    "compare": "measure the difference between two runs",
    "converge": "estimate a case's error from each of its resolutions",
    "sweep": "run a case for each value of a key, and plot its totals",
    "doctor": "show the MPI, HDF5 and cache in use, and test them",
}
_OVERVIEW = f"""\
usage: [mpirun -n N] hpcmom CASE.toml [options]
       hpcmom COMMAND [arguments]

Rarefied gas flow by positive moment methods and discrete velocities.

commands:
{os.linesep.join(f"  {name:10}{text}" for name, text in COMMANDS.items())}

options of a run: --output DIR, --set KEY=VALUE, --resume, --overwrite, --max-walltime T,
                  --device gpu

`hpcmom COMMAND --help` explains a command, and `hpcmom --version` shows the release.
To begin: hpcmom example cavity > cavity.toml && hpcmom cavity.toml"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        words = message.removeprefix("unrecognized arguments:").split()
        typed = [word.partition("=")[0] for word in words if word.startswith("--")]
        options = list(self._option_string_actions)
        for word in typed[:1] if message.startswith("unrecognized") else ():
            for match in difflib.get_close_matches(word, options, 1):
                message += f" (did you mean {match}?)"
        raise CaseError(f"{message}\n{self.format_usage().rstrip()}")


def main(arguments: Sequence[str] | None = None) -> int:
    """The `hpcmom` program. Returns its exit status."""
    launcher.limit_threads()
    # Imports and numba make objects by the million, and collecting often takes a fifth of the time.
    gc.set_threshold(200_000, 50, 50)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        _report(error)
        return 2 if isinstance(error, CaseError | SetupError) else 1


def _dispatch(words: list[str]) -> int:
    started = time.monotonic()
    if not words or words[0] in ("-h", "--help", "help"):
        print(_OVERVIEW, file=sys.stdout if words else sys.stderr)
        return 0 if words else 2
    if words[0] == "--version":
        print(f"hpcmom {__version__}")
        return 0
    if words[0] not in COMMANDS and words[0].isalpha() and not os.path.exists(words[0]):
        for match in difflib.get_close_matches(words[0].lower(), COMMANDS, 1, 0.7):
            raise CaseError(f"{words[0]!r} is neither a command nor a file. Did you mean {match}?")
    name = words.pop(0) if words[0] in COMMANDS else "run"
    address_space.check_start()
    command = import_module(f"hpcmom.cli.{name}")
    parser = _Parser(prog=f"hpcmom {name}", description=command.__doc__, allow_abbrev=False)
    command.add_arguments(parser)
    return command.execute(parser.parse_args(words, argparse.Namespace(started=started)))


def _report(error: Exception) -> None:
    """Says it once, however many ranks raised it."""
    world, launch = launcher.joined_world(), launcher.launch()
    if world is not None:
        from hpcmom.parallel.team import stranded

        if world.Get_rank() and not stranded(error):
            return
    elif launch and launch.rank and isinstance(error, CaseError | SetupError):
        time.sleep(2)  # a launcher kills the rest when one process fails: let the first speak
        return
    if isinstance(error, HpcmomError):
        text = f"error: {error}"
    elif isinstance(error, MemoryError):
        text = f"error: out of memory ({error}). Use more nodes or GPUs, or lower mesh.cells"
    else:
        trace = "".join(traceback.format_exception(error))
        text = f"{trace}error: hpcmom did not expect this. Please report it, with the case file"
    print(text, file=sys.stderr, flush=True)
