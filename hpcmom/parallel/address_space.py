"""The limit that `ulimit -v` sets. Imports nothing heavy: libraries crash if it is tight."""

import math
import resource

from hpcmom.errors import SetupError

_RESERVED = 620e6
"""The addresses that the libraries reserve, beyond the memory that they use."""


def usable() -> float:
    """The bytes of memory that the limit leaves to this process."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit - _RESERVED


def check_start() -> None:
    """Raises if the limit leaves no room to load the libraries."""
    if usable() < 0.0:
        raise SetupError(
            f"ulimit -v allows only {(usable() + _RESERVED) / 1e6:,.0f} MB of addresses, and "
            "hpcmom needs about 1,000 MB for the smallest run. Raise the limit"
        )
