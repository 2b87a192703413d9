"""Collects everything that is wrong with a case, so that one message can list it all."""

import difflib
from collections.abc import Iterable, Mapping

from hpcmom.errors import CaseError

SHOWN = 40


def show(value: object) -> str:
    """A user's value for a message: short, and with control characters escaped."""
    try:
        text = repr(list(value) if isinstance(value, tuple) else value)
    except (ValueError, RecursionError):
        text = "a value too large to print"
    return text if len(text) <= 70 else text[:67] + "..."


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` most likely misspells or shortens."""
    word, choices = word[:40], list(choices)
    related = [c for c in choices if min(len(c), len(word)) > 2 and (word in c or c in word)]
    found = difflib.get_close_matches(word, choices, n=1) or related
    return found[0] if found else None


def _within(key: str, table: str) -> bool:
    return key == table or key.startswith(table + ".")


class Mistakes:
    """Errors and warnings by dotted key. `lines` says where the file gives each key."""

    def __init__(self, source: str = "the case") -> None:
        self.source = source
        self.lines: Mapping[str, int] = {}
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self._faulty: set[str] = set()

    def sound(self, *keys: str) -> bool:
        """Whether these keys, and all that holds them or that they hold, are free of mistakes."""
        return not any(_within(a, b) or _within(b, a) for a in keys for b in self._faulty)

    def excuse(self, key: str) -> None:
        """Report nothing more about `key`: another message already explains its absence."""
        self._faulty.add(key)

    def report(self, key: str, text: str) -> None:
        """Record a mistake, whatever else is known about `key`."""
        line = f" (line {self.lines[key]})" if key in self.lines else ""
        self.errors.append(f"{key}{line}: {text}")
        self._faulty.add(key)
        if len(self.errors) > 10 * SHOWN:
            self.raise_any()

    def add(self, key: str, text: str, needs: Iterable[str] = ()) -> None:
        """Record a mistake, unless it may only follow from one in `key` or in `needs`."""
        if self.sound(key, *needs):
            self.report(key, text)

    def warn(self, key: str, text: str) -> None:
        self.warnings.append(f"{key}: {text}")

    def raise_any(self) -> None:
        if len(self.errors) == 1:
            raise CaseError(f"{self.source}: {self.errors[0]}")
        if self.errors:
            listed = self.errors[:SHOWN] + ["and more"] * (len(self.errors) > SHOWN)
            raise CaseError(
                "\n  - ".join([f"{self.source} has {len(self.errors)} mistakes:", *listed])
            )
