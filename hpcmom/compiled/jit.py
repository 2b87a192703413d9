"""Compiler flags, set once.

Fused multiply-add is the only liberty taken with floating point, so a NaN stays a NaN and a
cell's result does not depend on its neighbours in a vector. Kernels never allocate on the heap,
which lets numba's reference counting be switched off.
"""

from collections.abc import Callable
from typing import Any

import numba

from hpcmom.compiled.cache import configure

_FLAGS = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
configure()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep it in hpcmom's own cache folder."""
    return numba.njit(cache=True, **_FLAGS)(function)  # type: ignore[call-overload]


def inner(function: Callable[..., Any], inline: bool = False) -> Any:
    """Compile a function that only kernels call; it may take and return `Lanes` and `View`s."""
    flags = {"no_cpython_wrapper": True, "forceinline": inline, **_FLAGS}
    compiled = numba.njit(**flags)(function)  # type: ignore[call-overload]
    template = compiled.get_call_template
    # Left alone, numba compiles a function again for every literal and width of integer.
    compiled.get_call_template = lambda kinds, named: template(tuple(map(_plain, kinds)), named)
    return compiled


def formula(function: Callable[..., Any]) -> Any:
    """Like `inner`, for a few lines of arithmetic that must dissolve into the caller's loop."""
    return inner(function, inline=True)


def _plain(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)
