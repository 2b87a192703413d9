"""Arrays in a GPU's memory, which NumPy's functions and operators take as they take their own.

So one text serves both. A result lies on the GPU if any operand does, and the other operands are
copied there. New arrays are made `like=` an old one. Only `on_host` copies anything back, but for
single numbers. See NumPy's proposals NEP 13, 18 and 35.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from hpcmom.problem import Array


class DeviceArray(np.lib.mixins.NDArrayOperatorsMixin):
    """It has `held` one of CuPy's."""

    def __init__(self, held: Any, device: Any) -> None:
        self.held, self.device = held, device

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise TypeError("this array is on the GPU: use `stacked`, `like=` or `on_host`")

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        function = self.device.counterpart(ufunc)
        if "out" in options:
            options["out"] = options["out"][0].held
        function = function if method == "__call__" else getattr(function, method)
        return self.device.call(function, *operands, **options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        options.pop("device", None)  # `ones` and `full` pass on NumPy's own, which CuPy lacks
        return self.device.call(self.device.counterpart(function), *arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        found = getattr(self.held, name)
        if callable(found):
            return functools.partial(self.device.call, found)
        return self.device.wrapped(found)

    def __getitem__(self, index: Any) -> Any:
        return self.device.call(self.held.__getitem__, index)

    def __setitem__(self, index: Any, values: Any) -> None:
        self.device.call(self.held.__setitem__, index, values)

    def __len__(self) -> int:
        return len(self.held)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))


ARRAYS = np.ndarray, DeviceArray


def mapped(function: Callable[[Any], Any], tree: Any) -> Any:
    """The same nested tuples and lists, with the function of each leaf."""
    if not isinstance(tree, (tuple, list)):
        return function(tree)
    branches = [mapped(function, branch) for branch in tree]
    return getattr(tree, "_make", type(tree))(branches)


def taken(tree: Any, chosen: Any) -> Any:
    """The `chosen` entries of every array."""
    return mapped(lambda leaf: leaf[chosen], tree)


def on_host(tree: Any) -> Any:
    return mapped(lambda leaf: leaf.held.get() if isinstance(leaf, DeviceArray) else leaf, tree)


def constant(array: Array, dtype: Any = None) -> Array:
    """One that cannot change. A GPU copies it once, and keeps the copy for as long as it lives."""
    if isinstance(array, np.ndarray):
        array = np.require(array, dtype, ["C", "O"])
        array.flags.writeable = False
    return array


def stacked(rows: Sequence[Any]) -> Array:
    """From arrays that broadcast, and plain numbers."""
    arrays = [row for row in rows if isinstance(row, ARRAYS)]
    like = next((row for row in arrays if isinstance(row, DeviceArray)), None)
    shapes = {row.shape for row in arrays}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    dtype = np.result_type(float, *{row.dtype for row in arrays})
    found = np.empty((len(rows), *shape), dtype, like=like)
    for number, row in enumerate(rows):
        found[number] = row
    return found


def in_parts(count: int, most: int, like: Any = None) -> Iterator[slice]:
    """So many items, in slices whose intermediate values need little room and stay in cache."""
    most *= like.device.breadth if isinstance(like, DeviceArray) else 1
    return (slice(first, min(first + most, count)) for first in range(0, count, most))
