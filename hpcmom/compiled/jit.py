"""Compiler flags, set once.

Fused multiply-add is the only liberty taken with floating point, so a NaN stays a NaN and a
cell's result does not depend on its neighbours in a vector. Kernels never allocate on the heap,
which lets numba's reference counting be switched off.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import overload

from hpcmom.compiled.cache import CHECKED, compile_once, configure
from hpcmom.compiled.linking import InnerCompiler, KernelCache, KernelCompiler
from hpcmom.compiled.views import numbers

_FLAGS: Any = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "boundscheck": CHECKED or None,
}
_INNER: Any = {**_FLAGS, "no_cpython_wrapper": True, "pipeline_class": InnerCompiler}
configure()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, once for all that share hpcmom's cache folder."""
    compiled: Any = numba.njit(pipeline_class=KernelCompiler, **_FLAGS)(function)
    compiled._cache, compile_for = KernelCache(function), compiled.compile
    name = f"{function.__module__}.{function.__name__}"
    compiled.compile = lambda kinds: compile_once(
        name, lambda: compile_for(kinds), variant=repr(kinds)
    )
    return compiled


def inner(function: Callable[..., Any], inline: bool = False) -> Any:
    """Compile a function that only kernels call; it may take and return `Lanes` and `View`s."""
    compiled: Any = numba.njit(**{**_INNER, "forceinline": inline})(function)
    template = compiled.get_call_template
    # Left alone, numba compiles a function again for every literal and width of integer.
    compiled.get_call_template = lambda kinds, named: template(tuple(map(_plain, kinds)), named)
    return compiled


def formula(function: Callable[..., Any]) -> Any:
    """Like `inner`, for a few lines of arithmetic that must dissolve into the caller's loop."""
    return inner(function, inline=True)


class Generic:
    """Makes `stub` a function of kernels whose code depends on its first argument's class.

    That argument is a `NamedTuple`, and `register(cls)` decorates the code for it. The choice is
    made when the caller is compiled, so it costs nothing.
    """

    def __init__(self, stub: Callable[..., Any]) -> None:
        self._by_class: dict[type, Any] = {}

        def choose(*kinds: Any) -> Callable[..., Any]:
            return self._by_class[kinds[0].instance_class]

        overload(stub, jit_options={**_INNER, "forceinline": True}, strict=False)(choose)

    def register(self, cls: type) -> Callable[[Any], Any]:
        return lambda function: self._by_class.setdefault(cls, function)


def constant(function: Callable[..., Any]) -> Any:
    """A function of a tuple of tuples, which is given their lengths when its caller is compiled.

    It returns an array, which the caller sees as a view. That is part of the code, so loops over
    it unroll and need no look-ups.
    """

    def stub(tuples: Any) -> None: ...

    def choose(tuples: Any) -> Callable[..., Any]:
        value = function(*map(len, tuples))
        return lambda tuples: numbers(value)

    overload(stub, jit_options={**_INNER, "forceinline": True}, strict=False)(choose)
    return stub


def _plain(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)
