"""Collects everything that is wrong with a case, so that one message can list it all."""

import difflib
import re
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


def misspelt(word: str, choices: Iterable[str]) -> str | None:
    """The one choice of which `word` is a slip of the fingers, or the beginning.

    A case's hints use this and not `nearest`. A word that only resembles a choice, as radon does
    argon, or that adds to it, as total_pressure does, means something else: a user who took such a
    hint would get a valid case of another flow.
    """
    found = [choice for choice in choices if _slip(word[:40], choice)]
    if len(found) > 1:
        found = [choice for choice in found if _edits_within(word[:40], choice, 1)]
    return found[0] if len(found) == 1 else None


def _slip(word: str, choice: str) -> bool:
    typed, meant = (re.sub("[-_]", "", text) for text in (word, choice))
    if meant.startswith(typed):
        return len(typed) > 2 or typed == meant
    if typed.startswith(meant):
        extra = typed.removeprefix(meant)
        doubled = extra[0] == meant[-1] and extra not in "xyz" and len(extra) < 3
        return len(meant) > 2 and (extra == "s" or doubled)
    if typed[0] != meant[0] or re.sub("[a-z]", "", typed) != re.sub("[a-z]", "", meant):
        return False
    if len(meant) < 6:  # one other letter makes another short word
        return len(typed) > 2 and set(typed) <= set(meant) and _edits_within(typed, meant, 1)
    return _edits_within(typed, meant, 2 if len(meant) > 6 and typed[:3] == meant[:3] else 1)


def _edits_within(a: str, b: str, most: int) -> bool:
    """Whether so many letters dropped, added, changed or swapped turn `a` into `b`."""
    while a and a[0] == b[:1]:
        a, b = a[1:], b[1:]
    if not (a and b and most):
        return len(a + b) <= most
    rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:])] + [(a[2:], b[2:])] * (a[:2] == b[1::-1])
    return any(_edits_within(*rest, most - 1) for rest in rests)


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
