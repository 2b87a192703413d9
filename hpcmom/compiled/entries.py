"""The files of the compile cache: one for each compiled form of a kernel, and no index."""

import hashlib
import pickle
import uuid
from pathlib import Path
from typing import Any

from numba.core.serialize import dumps

_DIGEST = hashlib.sha256().digest_size


class Entries:
    """Stands in for numba's own files, which it cannot read once a crash has emptied one.

    Here a file that does not match its digest is a miss, and is written again.
    """

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name = Path(folder), name

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        if hashlib.sha256(content[_DIGEST:]).digest() != content[:_DIGEST]:
            return None
        stored, data = pickle.loads(content[_DIGEST:])
        return data if stored == key else None

    def save(self, key: Any, data: Any) -> None:
        content, partial = dumps((key, data)), self._folder / f"{uuid.uuid4().hex}.partial"
        try:
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{digest}.nbc"
