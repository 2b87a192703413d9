"""An NVIDIA GPU, through CuPy."""

import functools
import weakref
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hpcmom.backends import cuda
from hpcmom.backends.arrays import DeviceArray, mapped
from hpcmom.backends.device import Device, Launch, Program
from hpcmom.backends.tracing import Trace
from hpcmom.errors import SetupError
from hpcmom.problem import Array

_NO_CUPY = (
    "--device gpu needs CuPy, which could not be imported ({}). Install hpcmom with the extra "
    "cuda12 or cuda13, whichever nvidia-smi names as its CUDA version, or use --device cpu"
)
_NO_GPU = (
    "--device gpu found no GPU that it can use ({}). Check that nvidia-smi lists one, that the job "
    "asked for one and that CUDA_VISIBLE_DEVICES is not empty, or use --device cpu"
)


def count() -> int:
    """Of the GPUs that this process sees. Raises if there is none."""
    try:
        import cupy
    except ImportError as error:
        raise SetupError(_NO_CUPY.format(str(error).strip().splitlines()[0])) from error
    try:
        return cupy.cuda.runtime.getDeviceCount()
    except cupy.cuda.runtime.CUDARuntimeError as error:
        raise SetupError(_NO_GPU.format(error)) from error


def described() -> str:
    """Raises if there is none."""
    numbers = range(count())
    import cupy

    models = Counter(cupy.cuda.runtime.getDeviceProperties(n)["name"].decode() for n in numbers)
    return (
        f"{', '.join(f'{n} {model}' for model, n in models.items())}, with CuPy {cupy.__version__}"
    )


def opened(number: int) -> "Gpu":
    """It becomes the process's current one."""
    import cupy

    try:
        cupy.cuda.Device(number).use()
        gpu = _gpu(cupy, number)
        np.linalg.inv(gpu.zeros(2, 1, 1) + 1.0)  # loads the compiler and cuBLAS
    except (RuntimeError, OSError, ImportError) as error:
        raise SetupError(_NO_GPU.format(str(error).strip().splitlines()[0])) from error
    return gpu


class Gpu(Device):
    name, lanes, vectors, breadth = "gpu", cuda.WARP, 8, 128
    visits = 16_000

    def __init__(self, cupy: Any, number: int) -> None:
        self._cupy, self._own = cupy, cupy.cuda.Device(number)
        self.address = self._own.pci_bus_id
        self._blocks = cupy.cuda.runtime.getDeviceProperties(number)["multiProcessorCount"]
        self._constants: dict[int, Any] = {}

    def available(self) -> float:
        return self._own.mem_info[0] + self._cupy.get_default_memory_pool().free_bytes()

    def zeros(self, *shape: int) -> Array:
        return self.wrapped(self._cupy.zeros(shape))

    def put(self, array: Array) -> Array:
        return self.wrapped(self._held(array))

    def compiled(self, trace: Trace, dtypes: Sequence[Any]) -> Program:
        kernel = self._cupy.RawKernel(
            cuda.source(trace, dtypes), "run", enable_cooperative_groups=True
        )
        kernel.compile()
        written = [n for n in trace.written if n < len(dtypes)]

        def bound(arrays: Sequence[Any]) -> Launch:
            assert all(isinstance(arrays[n], DeviceArray) for n in written)
            given = tuple(x for a in arrays for x in (self._held(a), np.int64(len(a))))
            return functools.partial(kernel, (self._blocks,), (cuda.THREADS,), given)

        return bound

    def counterpart(self, function: Any) -> Any:
        """Of a function of NumPy's."""
        linear = getattr(function, "__module__", "") == "numpy.linalg"
        return getattr(self._cupy.linalg if linear else self._cupy, function.__name__)

    def call(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        options = {name: self._held(each) for name, each in options.items()}
        return mapped(self.wrapped, function(*mapped(self._held, arguments), **options))

    def wrapped(self, result: Any) -> Any:
        if not isinstance(result, self._cupy.ndarray):
            return result
        return DeviceArray(result, self) if result.ndim else result.get()[()]

    def _held(self, leaf: Any) -> Any:
        if isinstance(leaf, DeviceArray):
            return leaf.held
        if not isinstance(leaf, np.ndarray):
            return leaf
        if leaf.flags.writeable or not leaf.flags.owndata:
            return self._cupy.asarray(leaf, order="C")
        if id(leaf) not in self._constants:
            self._constants[id(leaf)] = self._cupy.asarray(leaf, order="C")
            weakref.finalize(leaf, self._constants.pop, id(leaf))
        return self._constants[id(leaf)]


_gpu = functools.cache(Gpu)
