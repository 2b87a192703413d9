"""A stand-in for CuPy, for machines without a GPU.

Kernels are compiled from their CUDA text by the C++ compiler, and run on emulated threads. Arrays
are NumPy's, held to what CuPy 14 accepts. `moved` counts the bytes that cross to the host and back.
"""

import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np

__version__ = "14.0.0"
moved = 0

_FUNCTIONS = (
    "ascontiguousarray broadcast_to clip concatenate diff dot einsum interp pad repeat stack take "
    "tensordot where zeros_like empty_like"
)
_MAKERS = "arange empty full ones zeros"


class ndarray(np.ndarray):
    def get(self):
        global moved
        moved += self.nbytes
        return np.array(self, order="C")

    def max(self, axis=None):
        return super().max(axis)

    def min(self, axis=None):
        return super().min(axis)


def asarray(array, order=None):
    global moved
    if isinstance(array, ndarray):
        return array
    moved += array.nbytes
    return np.array(array, order="C").view(ndarray)


def _result(found):
    return np.asarray(found).view(ndarray)


def _checked(function):
    def call(*arguments, **options):
        assert set(options) <= {"axis", "dtype", "order"}, "check that CuPy takes them"
        found = function(*arguments, **options)
        if function is np.interp:
            assert arguments[0].flags.c_contiguous
        assert function is not np.clip or not np.iscomplexobj(found)
        if function in (np.empty, np.empty_like) and found.dtype.kind in "fc":
            found.fill(np.nan)
        return _result(found)

    return call


class _Ufunc:
    def __init__(self, ufunc):
        self._ufunc = ufunc

    def __call__(self, *operands, out=None, casting="same_kind"):
        assert all(isinstance(each, ndarray) or np.isscalar(each) for each in operands)
        found = self._ufunc(*operands, out=out, casting=casting, order="C")
        assert self._ufunc is not np.power or not np.iscomplexobj(found), "it goes by logarithms"
        return _result(found)

    def at(self, *arguments):
        assert self._ufunc is np.maximum, "atomic sums do not repeat exactly"
        self._ufunc.at(*arguments)


def __getattr__(name):
    if isinstance(getattr(np, name, None), np.ufunc):
        return _Ufunc(getattr(np, name))
    if name in f"{_FUNCTIONS} {_MAKERS}".split():
        return _checked(getattr(np, name))
    raise AttributeError(f"cupy.{name} is not emulated: check CuPy's manual, and then list it")


linalg = SimpleNamespace(inv=_checked(np.linalg.inv), norm=_checked(np.linalg.norm))


class RawKernel:
    def __init__(self, code, name, enable_cooperative_groups):
        given = re.findall(
            r"(?:const )?\w+\*|long long(?= n)", code.split(f" {name}(")[1].split(")")[0]
        )
        call = ", ".join(f"({kind})words[{n}]" for n, kind in enumerate(given))
        threads = Path(__file__).with_name("threads.h").read_text()
        self._text = f"{threads}{code}\nvoid thread_body() {{ {name}({call}); }}\n"
        folder = Path(os.environ.get("HPCMOM_CACHE", tempfile.gettempdir()), "emulated")
        folder.mkdir(parents=True, exist_ok=True)
        self._path = folder / f"{hashlib.sha256(self._text.encode()).hexdigest()[:24]}.so"
        if kept := os.environ.get("EMULATED_SOURCES"):
            Path(kept, self._path.stem + ".cu").write_text(code)

    def compile(self):
        if not self._path.exists():
            own = self._path.with_suffix(f".{os.getpid()}")
            flags = ["-O1", "-U_FORTIFY_SOURCE", "-shared", "-fPIC", "-w", "-x", "c++", "-"]
            subprocess.run(["c++", *flags, "-o", own], input=self._text, text=True, check=True)
            own.replace(self._path)
        self._launch = ctypes.CDLL(self._path).launch

    def __call__(self, grid, block, arguments):
        assert all(type(each) in (ndarray, np.int64) for each in arguments)
        words = [x.ctypes.data if isinstance(x, ndarray) else x for x in arguments]
        self._launch(*grid, *block, (ctypes.c_int64 * len(words))(*words))


class CUDARuntimeError(RuntimeError):
    pass


def _count():
    if not (visible := os.environ.get("CUDA_VISIBLE_DEVICES", "0")):
        raise CUDARuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
    return len(visible.split(","))


def _device(number):
    free = float(os.environ.get("EMULATED_GPU_BYTES", 8e9))
    return SimpleNamespace(use=int, pci_bus_id=f"0000:0{number}:00.0", mem_info=(free, free))


def get_default_memory_pool():
    return SimpleNamespace(free_bytes=int)


cuda = SimpleNamespace(
    Device=_device,
    runtime=SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        getDeviceCount=_count,
        getDeviceProperties=lambda _: {"name": b"Emulated", "multiProcessorCount": 2},
    ),
)
