"""From a file's bytes to nested tables, whatever editor saved it."""

import codecs
import os
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from hpcmom import limits
from hpcmom.case import schema
from hpcmom.case.mistakes import SHOWN, Mistakes, show
from hpcmom.errors import CaseError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_TEXT = re.compile(r'''("""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?|#.*)''')
_HEADER = re.compile(r"\s*(\[\[?)([\w. -]{1,80})\]")
_ASSIGNMENT = re.compile(r"\s*([\w.-]{1,80})\s*=")
_REPAIRS = (
    (r"[^\S\n]", " "),
    ("[\u200b\ufeff]", ""),
    ("[\u2212\u2013]", "-"),
    (r"(?m)^```\w*$", ""),
    (r"(?i)\btrue\b", "true"),
    (r"(?i)\bfalse\b", "false"),
    (r"(?i)\binf(inity)?\b", "inf"),
    (r"(?<=[\s=\[,+-])\.(?=[0-9])", "0."),
    (r"(?<=[0-9])\.(?=[\s,\]}]|$|[eE][-+]?[0-9])", ".0"),
)
"""Spellings that TOML refuses but that can mean only one thing."""


def read_text(path: Path, mistakes: Mistakes) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or the Western Windows code page."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        mend = "Give the path of a TOML file; `hpcmom example` lists some to start from"
        if os.path.isfile(f"{path}.toml"):
            mend = f"Did you mean {path}.toml?"
        raise CaseError(f"cannot read the case file {path}: {cause}. {mend}") from None
    _check_size(len(data), mistakes)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else data.decode("cp1252", errors="replace")
        if not all(part.isascii() or part[0] == "#" for part in _TEXT.findall(text)):
            mistakes.warn(
                str(path),
                "is not UTF-8 and was read as Windows-1252; "
                "if the title or a name looks wrong, save it as UTF-8",
            )
            mistakes.source += " (not UTF-8, so read as Windows-1252; save it as UTF-8)"
    if "\0" in text:
        raise CaseError(f"{path} is not a text file, or is damaged; a case is TOML text")
    return text


def parse_document(text: str, mistakes: Mistakes) -> dict[str, Any]:
    """The tables of a case. A bad `key = value` line is reported and skipped, to find the rest."""
    _check_size(len(text), mistakes)
    lines = re.split(r"\r*\n|\r", text.lstrip("\ufeff").rstrip("\x1a"))
    keys = _keys_by_line(lines)
    mistakes.lines = {key: number for number, key in reversed(keys.items())}
    for _ in range(SHOWN if len(text) < 50_000 else 1):
        try:
            return parse_toml("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            place = re.search(r" \(at (?:line (\d+).*|end of document)\)$", str(error))
            number = (
                int(place[1]) if place and place[1] else len("\n".join(lines).rstrip().split("\n"))
            )
            line = lines[number - 1]
            cause = _explain(line[:500], str(error)[: place.start() if place else None])
            mistakes.errors.append(f"line {number}, {show(line.strip())}: {cause}")
            code = _TEXT.sub("", line)
            if (
                number not in keys
                or not _ASSIGNMENT.match(line)
                or code.count("[") != code.count("]")
            ):
                break
            mistakes.excuse(keys[number])
            lines[number - 1] = ""
    mistakes.raise_any()
    raise AssertionError("a parse error was recorded")


def parse_toml(text: str) -> dict[str, Any]:
    """Like `tomllib.loads`, but also takes `True`, `.5`, `5.`, no-break spaces and the like."""
    if re.search(r"(\.[ \t]*+[\w-]++[ \t]*+){20}", _TEXT.sub("s", text)):
        raise CaseError("the case has a dotted key of over 20 parts; no key has more than 4")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            parts = _TEXT.split(text)
            for pattern, replacement in _REPAIRS:
                parts[::2] = [re.sub(pattern, replacement, part) for part in parts[::2]]
            return tomllib.loads("".join(parts))
    except tomllib.TOMLDecodeError:
        raise
    except (RecursionError, ValueError):
        raise CaseError("the case has a list nested too deeply, or a number too long") from None


def _check_size(size: int, mistakes: Mistakes) -> None:
    if size > limits.FILE_BYTES:
        raise CaseError(
            f"{mistakes.source} is larger than the limit of {limits.FILE_BYTES} bytes; "
            "is it a case file?"
        )


def _keys_by_line(lines: list[str]) -> dict[int, str]:
    """The dotted key that each line gives; the tables of a list are numbered from 0."""
    keys, table, seen = {}, "", Counter[str]()
    for number, line in enumerate(lines, 1):
        if header := _HEADER.match(line):
            table = header[2].strip().lower()
            if table in schema.LISTS or header[1] == "[[":
                seen[table] += 1
                table = f"{table}.{seen[table] - 1}"
            keys[number] = table
        elif assignment := _ASSIGNMENT.match(line):
            keys[number] = f"{table}.{assignment[1].lower()}".lstrip(".")
    return keys


def _explain(line: str, cause: str) -> str:
    code = _TEXT.sub('""', line)
    if re.search("[\u2018-\u201f\u00ab\u00bb]", line.partition("#")[0]) and (
        not code.isascii() or line.count('"') % 2
    ):
        return 'TOML does not know typographic quotes; retype them as plain ones, "'
    if re.search(r"=\s*[-+]?[0-9.]+,[0-9]|[0-9],0[0-9]", code):
        return "this looks like a decimal comma; write 0.5 for a half, and 1000 with no separator"
    if "twice" in cause or "overwrite" in cause or "Duplicate" in cause:
        return "this is given twice; keep one (each solid starts with [[solid]])"
    if re.search(r"=\s*[^\s\d\[{\"+-]|[\w)]\s*[*/^(]", code):
        return f'{cause}; words and formulas need quotes, as in "wall" or "1 + x"'
    if re.search(r"[0-9] *[^\W\deE_]+\s*$", code):
        return f"{cause}; a number takes no unit"
    return f"{cause}; TOML has lines of the form key = value, under headings such as [gas]"
