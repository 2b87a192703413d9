"""The first release, as a baseline. It comes from this clone's own history."""

import compileall
import io
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hpcmom import SetupError

COMMIT = "0573fa8"


@contextmanager
def release() -> Iterator[dict[str, str]]:
    """The environment in which `python -m hpcmom` is that release, with an empty cache."""
    root = Path(__file__).resolve().parents[2]
    found = subprocess.run(["git", "archive", COMMIT, "hpcmom"], cwd=root, capture_output=True)
    if found.returncode:
        raise SetupError(f"this study needs a git clone that has the commit {COMMIT}")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(found.stdout)) as archive:
            archive.extractall(folder, filter="data")
        for tree in (root, Path(folder)):  # both get their bytecode, as an install gives it
            compileall.compile_dir(tree / "hpcmom", quiet=1)
        yield {"PYTHONPATH": folder, "HPCMOM_CACHE": str(Path(folder, "cache"))}
