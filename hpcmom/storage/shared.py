"""One file from all ranks, published only once each has read its part back."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from hpcmom.parallel.team import Team
from hpcmom.storage.atomic import Partial


def write(
    path: Path,
    parts: Iterable[tuple[int, bytes | bytearray]],
    team: Team,
    previous: Path | None = None,
) -> None:
    """Collective. `parts` are `(position, bytes)`, and every rank has as many.

    A file already at `path` is kept as `previous`, if that is given.
    """
    with ExitStack() as stack:
        with team.apart():
            own = stack.enter_context(Partial(path)) if team.rank == 0 else None
        name = team.on_root(lambda: own.name if own else None)
        partial = own or stack.enter_context(Partial(path, name))
        for position, data in parts:
            with team.apart():
                partial.write(position, data)
        with team.apart():
            partial.close()
        with team.apart():
            partial.verify()
        team.on_root(lambda: partial.publish(previous))
