"""Case files that ship with the package."""

from importlib import resources

from hpcmom.errors import CaseError


def names() -> list[str]:
    """The examples, in alphabetical order."""
    files = (entry.name for entry in resources.files(__name__).iterdir())
    return sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml"))


def shape(name: str) -> bytes:
    """The content of an example's shape file."""
    files = {e.name: e for e in resources.files(__name__).iterdir() if e.name.endswith(".stl")}
    if name not in files:
        raise ValueError(f"no example has that file; there is {', '.join(sorted(files))}")
    return files[name].read_bytes()


def text(name: str) -> str:
    """The case file of one example."""
    from hpcmom.case.values import choice

    try:
        known = choice(*names())(name.lower().removesuffix(".toml"))
    except ValueError as error:
        raise CaseError(f"example {error}") from None
    return (resources.files(__name__) / f"{known}.toml").read_text(encoding="utf-8")
