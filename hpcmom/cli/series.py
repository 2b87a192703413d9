"""What the commands that make several runs share. Each run uses all the ranks."""

import argparse
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from hpcmom.case import Case
from hpcmom.cli.progress import Display
from hpcmom.cli.tables import printable
from hpcmom.errors import CaseError, NumericalError, SetupError
from hpcmom.parallel import launcher
from hpcmom.parallel.signals import stop_requests
from hpcmom.parallel.team import Team, stranded
from hpcmom.running.driver import Options, watched_run
from hpcmom.storage import atomic
from hpcmom.storage.folder import Folder


class Series(ABC):
    """Every rank takes part in each run. Rank 0 alone reports."""

    def __init__(self, args: argparse.Namespace, comm: Any, team: Team) -> None:
        self.args, self.comm, self.team = args, comm, team
        Options(args.resume, args.overwrite, args.max_walltime, args.started).checked_limit()

    @classmethod
    def execute(cls, args: argparse.Namespace) -> int:
        with stop_requests():
            comm = launcher.world()
            with Team(comm) as team:
                with team.together():
                    series = cls(args, comm, team)
                return series.conduct()

    @abstractmethod
    def conduct(self) -> int:
        """The exit status."""

    def run(
        self, case: Case, folder: Path, start_from: Path | None = None, afresh: bool = False
    ) -> dict[str, Any]:
        """Its summary. If `afresh`, it replaces what the folder holds."""
        args, now = self.args, time.monotonic()
        earlier = args.resume and not afresh, args.overwrite or afresh
        options = Options(
            *earlier, args.max_walltime, now, now - args.started, start_from, args.device
        )
        with Display(case, self.team.size) as display:
            summary = watched_run(case, folder, self.comm, options, display)
        self.say(f"Status: {summary['status']}, in {sum(summary['seconds'].values()):.1f} s")
        return summary

    def attempt(self, run: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """A run that is refused or breaks down gets a summary that says so."""
        try:
            return run()
        except (CaseError, SetupError, NumericalError) as error:
            if stranded(error):
                raise
            self.say(f"This run could not be done: {error}")
            refused = not isinstance(error, NumericalError)
            return {"status": "failed", "message": str(error), "refused": refused}

    def clear_if_asked(self, folders: Iterable[Folder]) -> None:
        """On rank 0, before the first run: a later --resume must not find an older series' runs."""
        for folder in folders if self.args.overwrite else ():
            if folder.case.exists():
                try:
                    folder.claim(True)
                    folder.clear()
                    with atomic.writing(folder.case):
                        folder.case.unlink()
                finally:
                    folder.release()

    def say(self, text: str) -> None:
        if self.team.rank == 0:
            print(printable(text), flush=True)
