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


def misspelt(word: str, choices: Iterable[str]) -> str | None:
    """The choice of which `word` is a slip of the fingers, the plural or the beginning.

    A word that adds to a choice, as total_pressure does, or begins otherwise, means something
    else: a user who took such a hint would get a valid case of another flow.
    """
    word, alike = word[:40], [choice for choice in choices if choice[:1] == word[:1]]
    begun = [choice for choice in alike if len(word) > 2 and choice.startswith(word)]
    adds = any(len(c) > 2 and word.startswith(c) and word != f"{c}s" for c in alike)
    found = begun or difflib.get_close_matches(word, [] if adds else alike, n=1, cutoff=0.8)
    return found[0] if len(found) == 1 else None


def _within(key: str, table: str) -> bool:
    return key == table or key.startswith(table + ".")


class Mistakes:
    """Errors and warnings by dotted key. `lines` says where the file gives each key.

    A `stored` case is that of a run which exists already.
    """

    def __init__(self, source: str = "the case", stored: bool = False) -> None:
        self.source, self.stored = source, stored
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

    def object_to(self, key: str, text: str) -> None:
        """A case that can be solved, but is not what was meant. A stored run stays within reach."""
        (self.warn if self.stored else self.add)(key, text)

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
