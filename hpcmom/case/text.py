"""From a file's bytes to its lines."""

import math
import re

from charset_normalizer import from_bytes

WINDOWS = "cp1252"
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", WINDOWS]


def decode(data: bytes) -> tuple[str, str]:
    """The text and its encoding. Whatever is valid UTF-8 is that, however odd it looks."""
    found = from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf)
    texts = [match for match in found if "\0" not in str(match)]
    if not texts:
        raise ValueError("is not a text file, or has an unknown encoding; save it as UTF-8")
    best = min(texts, key=lambda match: "utf_8" not in match.could_be_from_charset)
    return str(best), best.encoding


def lines_of(text: str) -> list[str]:
    """With any system's line ends, and without the mark at which DOS ends a file."""
    return re.split(r"\r*\n|\r", text.lstrip("\ufeff").rstrip("\x1a"))
