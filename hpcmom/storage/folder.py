"""The names in a results folder, its lock, and what a run may remove from it."""

import os
import re
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from hpcmom.errors import SetupError, StorageError
from hpcmom.locking import SILENCE, Lock
from hpcmom.storage import atomic, bodies, history
from hpcmom.storage.reading import reading
from hpcmom.storage.tables import file_names

CASE_HEADING = "# The case as hpcmom ran it, with every override and default filled in.\n"

_SNAPSHOT = re.compile(r"fields_([0-9]{6,})\.h5")
_RESULT = re.compile(
    rf"{_SNAPSHOT.pattern}|checkpoint(_previous)?\.h5|checkpoint\.damaged"
    r"|case\.toml|fields\.xdmf|history\.csv|summary\.json"
)
_LEFTOVER = re.compile(rf"\.({_RESULT.pattern}|totals\.csv|probes\.csv)\.partial.*")
_COPY = re.compile(r"\.?[\w-]*-[0-9a-f]{12}\.[\w-]*(\.partial.*)?")
_WALL_HEADING = re.compile(rb"x,(y,(z,)?)?normal_x,.*,heat_flux,")
_LOCK_SECONDS = 2.0
"""How long a run that was just killed may take to let go of the folder."""


def _start_of(path: Path) -> bytes:
    """Enough to tell whether hpcmom wrote it."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(500)


class Folder:
    """Any rank may ask for a name. Only rank 0 calls the methods that touch the disk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.case = path / "case.toml"
        self.checkpoint = path / "checkpoint.h5"
        self.previous_checkpoint = path / "checkpoint_previous.h5"
        self.xdmf = path / "fields.xdmf"
        self.history = path / "history.csv"
        self.totals, self.probes = path / "totals.csv", path / "probes.csv"
        self.summary = path / "summary.json"
        self.surfaces = path / "surfaces"
        self.solids = path / "solids.vtk"
        self.lock = Lock(path / ".hpcmom.lock")
        self._made: list[Path] = []

    def snapshot(self, number: int) -> Path:
        return self.path / f"fields_{number:06d}.h5"

    def walls(self, names: Collection[str]) -> dict[str, Path]:
        """The file of each wall, given the names of all."""
        order = sorted(names)
        files = zip(order, file_names(order), strict=True)
        return {name: self.surfaces / f"{file}.csv" for name, file in files}

    def claim(self, reuse: bool, histories: Collection[Path] = ()) -> list[str]:
        """Makes and locks the folder, and returns warnings. Earlier results need `reuse`.

        The run will write these `histories`.
        """
        try:
            self._made = [path for path in (self.path, *self.path.parents) if not path.exists()]
            self.path.mkdir(parents=True, exist_ok=True)
            warnings = self._acquire()
            earlier = self._matching(_RESULT)
            foreign = [p for p in self._foreign_series() if p in histories]
            if earlier == [self.case] and not _start_of(self.case).startswith(
                CASE_HEADING.encode()
            ):
                foreign.append(self.case)
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise SetupError(
                f"cannot write to the folder {self.path}: {reason}. Choose another with --output"
            ) from error
        if foreign:
            raise SetupError(
                f"{foreign[0]} is not from an earlier run, and the results would replace it. "
                "Move it, or choose another folder with --output"
            )
        if earlier and not reuse:
            raise SetupError(
                f"{self.path} holds an earlier run ({earlier[0].name}). Continue it with "
                "--resume, replace it with --overwrite, or choose another folder with --output"
            )
        return warnings

    def confirm(self) -> None:
        """Call it before writing: a run that has lost the folder must leave it to the other."""
        with atomic.writing(self.path):
            held = self.lock.held()
        if not held:
            raise StorageError(
                f"{self.lock.path} was removed, or another run took it over while this one stood "
                "still, so this one has stopped writing. If no other is going, run again with "
                "--resume"
            )

    def release(self) -> None:
        """Unlocks the folder, and takes it away again if it was made for nothing."""
        self.lock.release()
        with suppress(OSError):
            while self._made:
                self._made.pop(0).rmdir()

    def checkpoints(self) -> list[Path]:
        """Those that the folder lists, newest first, whether or not they can be opened."""
        with reading(self.path):
            listed = self._matching(_RESULT)
        return [path for path in (self.checkpoint, self.previous_checkpoint) if path in listed]

    def holds_results(self) -> bool:
        """Whether there is more of a run than its case."""
        with reading(self.path):
            return any(path != self.case for path in self._matching(_RESULT))

    def clear(self) -> None:
        """Removes an earlier run, checkpoints first so that none outlives its snapshots."""
        results = [path for path in self._matching(_RESULT) if path != self.case]
        self._remove([self.summary, self.previous_checkpoint, self.checkpoint, *results])
        with atomic.writing(self.path):
            self._remove([p for p in (self.totals, self.probes) if p not in self._foreign_series()])
        with atomic.writing(self.surfaces):
            self._remove(
                [
                    path
                    for path in self.surfaces.glob("*.csv")
                    if _WALL_HEADING.match(_start_of(path))
                ]
            )
        with suppress(OSError):  # it may hold the user's own files
            self.surfaces.rmdir()

    def keep_shapes(self, copies: Mapping[str, bytes], solids: bytes) -> None:
        """Writes these files by their paths, and the `solids`, in place of an earlier run's."""
        for name, data in copies.items():
            with atomic.writing(self.path / name):
                (self.path / name).parent.mkdir(exist_ok=True)
            atomic.write_bytes(self.path / name, data)
        with atomic.writing(self.path):
            earlier = [p for p in (self.path / "shapes").glob("*") if _COPY.fullmatch(p.name)]
            earlier += self.path.glob(f".{self.solids.name}.partial.*")
            if _start_of(self.solids).startswith(bodies.HEADING) and not solids:
                earlier.append(self.solids)
        self._remove([path for path in earlier if f"shapes/{path.name}" not in copies])
        if solids:
            atomic.write_bytes(self.solids, solids)

    def rewind(self, checkpoint: Path, snapshots: int) -> None:
        """Returns to the moment `checkpoint` was written, when there were that many snapshots."""
        later = [path for path in self._matching(_SNAPSHOT) if int(path.stem[7:]) >= snapshots]
        self._remove([self.summary, *reversed(later)])
        if checkpoint != self.checkpoint:
            with atomic.writing(self.checkpoint):
                with suppress(FileNotFoundError):
                    os.replace(self.checkpoint, self.checkpoint.with_suffix(".damaged"))
                os.replace(checkpoint, self.checkpoint)

    def _foreign_series(self) -> list[Path]:
        """Users may well have files of their own by these names."""
        there = (path for path in (self.totals, self.probes) if path.exists())
        return [path for path in there if not _start_of(path).startswith(history.HEADING)]

    def _remove(self, paths: list[Path]) -> None:
        for path in [*paths, *self._matching(_LEFTOVER), *self.surfaces.glob(".*.csv.partial.*")]:
            with atomic.writing(path):
                path.unlink(missing_ok=True)

    def _matching(self, pattern: re.Pattern[str]) -> list[Path]:
        return sorted(path for path in self.path.iterdir() if pattern.fullmatch(path.name))

    def _acquire(self) -> list[str]:
        deadline = time.monotonic() + _LOCK_SECONDS
        while not self.lock.attempt():
            if self.lock.alive and time.monotonic() > deadline:
                self._made = []
                raise SetupError(
                    f"another run is writing to {self.path}. Wait for it to end, or choose "
                    "another folder with --output"
                )
            time.sleep(0.05)
        if not self.lock.unsupported:
            return []
        return [
            f"{self.path} cannot be locked ({self.lock.unsupported}), so a second run may take it "
            f"over if this one stands still for {SILENCE:g} s"
        ]
