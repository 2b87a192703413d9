"""A file that holds a shape or initial data, and the name of its copy in a results folder."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from hpcmom import examples, limits

_EXAMPLE = "example:"


@dataclass(frozen=True)
class ShapeFile:
    """`source` finds it from any folder."""

    source: str
    data: bytes = field(repr=False)

    @cached_property
    def copy(self) -> str:
        """Its path in a results folder. The digest there lets a resumed run notice a change."""
        name = Path(self.source.removeprefix(_EXAMPLE))
        stem, suffix = (
            re.sub(r"[^\w-]", "_", t, flags=re.ASCII) for t in (name.stem, name.suffix[1:])
        )
        digest = hashlib.sha256(self.data).hexdigest()[:12]
        return f"shapes/{stem.removesuffix(f'-{digest}')[:60]}-{digest}.{suffix[:8] or 'dat'}"


def read_file(name: str, folder: Path) -> ShapeFile:
    """A relative `name` starts from that `folder`."""
    if name.startswith(_EXAMPLE):
        return ShapeFile(name, examples.shape(name.removeprefix(_EXAMPLE)))
    path = folder / os.path.expanduser(name)
    try:
        if path.exists() and not path.is_file():
            raise OSError("it is not a file")
        with path.open("rb") as file:
            data = file.read(min(path.stat().st_size, limits.SHAPE_FILE_BYTES) + 1)
    except OSError as error:
        cause = error.strerror or error
        raise ValueError(
            f"cannot be read as {path}: {cause}; give its path from the case file's folder"
        ) from None
    if len(data) > limits.SHAPE_FILE_BYTES:
        raise ValueError(f"is larger than the limit of {limits.SHAPE_FILE_BYTES} bytes; coarsen it")
    return ShapeFile(str(path.absolute()), data)
