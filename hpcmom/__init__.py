"""Rarefied gas flow by positive moment methods and discrete velocities.

Names load on first use, so that the command line can limit library threads before numpy starts.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hpcmom.errors import CaseError, HpcmomError, NumericalError, SetupError, StorageError
from hpcmom.version import __version__

__all__ = [
    "Case",
    "CaseError",
    "Closure",
    "Distribution",
    "HpcmomError",
    "NumericalError",
    "SetupError",
    "StorageError",
    "__version__",
    "close",
    "load_case",
    "open_distribution",
    "open_results",
    "run",
]

_HOMES = {
    "Case": "hpcmom.case",
    "Closure": "hpcmom.closures.own",
    "Distribution": "hpcmom.distribution",
    "close": "hpcmom.closures.api",
    "load_case": "hpcmom.case",
    "open_distribution": "hpcmom.analysis.distribution",
    "open_results": "hpcmom.analysis.dataset",
    "run": "hpcmom.running",
}

if TYPE_CHECKING:
    from hpcmom.analysis.dataset import open_results
    from hpcmom.analysis.distribution import open_distribution
    from hpcmom.case import Case, load_case
    from hpcmom.closures.api import close
    from hpcmom.closures.own import Closure
    from hpcmom.distribution import Distribution
    from hpcmom.running import run
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'hpcmom' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
