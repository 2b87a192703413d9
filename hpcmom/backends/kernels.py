"""Functions that are traced, and compiled for the device that holds their arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hpcmom.backends.arrays import ARRAYS, DeviceArray, mapped
from hpcmom.backends.cpu import CPU
from hpcmom.backends.device import Device, Launch, Program
from hpcmom.backends.memory import Memory
from hpcmom.backends.tracing import Kind, Trace
from hpcmom.problem import Array


class Kernel:
    """A function whose arguments are nested tuples of arrays and of hashable constants.

    It is compiled for each set of constants and of the arrays' trailing shapes. Integers are int32.
    Reals without lanes may be stored as float32. An array that it writes may overlap no other. It
    runs on the GPU if any array lies there, as all must that it then writes.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self._function = function
        self._programs: dict[Any, Program] = {}

    def __call__(self, *arguments: Any) -> None:
        program, arrays = self._compiled(arguments)
        program(arrays)()

    def bound(self, firsts: Sequence[Array], *others: Any) -> list[Launch]:
        """Compiles it. Each of the launches runs it on one of these `firsts`, which are alike."""
        program, (_, *arrays) = self._compiled((firsts[0], *others))
        return [program([first, *arrays]) for first in firsts]

    def _compiled(self, arguments: tuple[Any, ...]) -> tuple[Program, list[Array]]:
        arrays: list[Any] = []

        def stand_in(leaf: Any) -> Any:
            if not isinstance(leaf, ARRAYS):
                return leaf
            assert leaf.flags.c_contiguous
            arrays.append(leaf)
            return Memory(len(arrays) - 1, leaf.shape[1:], _KINDS[leaf.dtype.type])

        given, dtypes = mapped(stand_in, arguments), tuple(each.dtype for each in arrays)
        device: Device = next((a.device for a in arrays if isinstance(a, DeviceArray)), CPU)
        if (key := (device, dtypes, given)) not in self._programs:
            trace = Trace(device.lanes)
            self._function(*given)
            self._programs[key] = device.compiled(trace, dtypes)
        return self._programs[key], arrays


_KINDS = {np.int32: Kind.INTEGER, np.float32: Kind.REAL, np.float64: Kind.REAL}
