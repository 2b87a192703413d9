"""The wall-time limit: reading it, and stopping early enough to keep it."""

import math
import re
import time

from hpcmom.errors import CaseError

_SLURM = re.compile(r"(?:([0-9]{1,6})-)?([0-9]{1,9}(?::[0-9]{1,9}){0,2})")
_GUESSED_BYTES_PER_SECOND = 50e6


def parse(limit: float | str) -> float:
    """Seconds, from a number of them or from `M:S`, `H:M:S`, `D-H`, `D-H:M` or `D-H:M:S`."""
    try:
        seconds = float(limit)
    except (TypeError, ValueError):
        seconds = math.nan
        if match := _SLURM.fullmatch(str(limit).strip()):
            days, parts = match[1], [int(part) for part in match[2].split(":")]
            sizes = (60, 1) if days is None and len(parts) == 2 else (3600, 60, 1)
            seconds = 86400 * int(days or 0) + sum(map(int.__mul__, parts, sizes))
    if not seconds > 0:
        raise CaseError(
            f"--max-walltime: {limit!r} is not a length of time above zero. Give seconds, or "
            "minutes:seconds, hours:minutes:seconds or days-hours:minutes:seconds"
        )
    return seconds


class Deadline:
    """Comes due while one more step and a checkpoint still fit into `limit` seconds."""

    def __init__(self, started: float, limit: float) -> None:
        self._limit = limit
        self._due = started + limit - min(1.0 + 0.1 * limit, 30.0)  # launch and exit take time too
        self._step = 0.0
        self._checkpoint = 0.0

    def expect_checkpoint(self, size: float) -> None:
        """Guesses the time to write `size` bytes, until one write has been measured."""
        self._checkpoint = min(size / _GUESSED_BYTES_PER_SECOND, self._limit / 8)

    def checkpoint_took(self, seconds: float) -> None:
        self._checkpoint = seconds

    def step_took(self, seconds: float) -> None:
        self._step = max(self._step, seconds)

    def near(self) -> bool:
        """False before the first step, so that every resubmission gets somewhere."""
        return self._step > 0 and self.left() < 0

    def left(self) -> float:
        """The seconds until it comes due."""
        return self._due - 1.5 * self._step - 2 * self._checkpoint - time.monotonic()
