"""The files of the compile cache: one for each compiled form of a kernel, and no index."""

import hashlib
import pickle
from pathlib import Path
from typing import Any

from numba.core.serialize import dumps

from hpcmom.compiled import folder


class Entries:
    """Stands in for numba's own files, which it cannot read once a crash has emptied one.

    Here a file that does not match its digest is a miss, and is written again.
    """

    def __init__(self, place: str, name: str) -> None:
        self._folder, self._name = Path(place), name

    def load(self, key: Any) -> Any:
        if (content := folder.read(self._path(key))) is None:
            return None
        stored, data = pickle.loads(content)
        return data if stored == key else None

    def save(self, key: Any, data: Any) -> None:
        folder.write(self._path(key), dumps((key, data)))

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{digest}.nbc"
