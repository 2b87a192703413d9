"""Writes a traced kernel in CUDA C++.

All threads run its statements in step, and share out its parallel loops. A turn of such a loop is
one thread's, or a warp's if it stores lanes.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hpcmom.backends.tracing import Kind, Statement, Trace, Value, all_of

WARP, THREADS = 32, 384
"""A block's threads. One block runs on each multiprocessor, and has all its registers."""

_TYPES = {Kind.FLAG: "bool", Kind.MASK: "bool", Kind.INTEGER: "long long"}
_STORED = {np.int32: "int", np.float32: "float", np.float64: "double"}
_FORMULAS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "negate": "-{}",
    "less": "{} < {}",
    "select": "{} ? {} : {}",
    "get": "{}",
    "real": "{}",
    "spread": "{}",
    "length": "n{}",
    "erfc": "erfc({})",
    "round": "rint({})",
    "two_to": "__hiloint2double((int({}) + 1023) << 20, 0)",
    "pair_sums": "pair_sums({}, {}, {})",
}
_PRELUDE = f"""
#define LANE (threadIdx.x % {WARP})

#if defined(__CUDA_ARCH__) && __CUDA_ARCH__ < 700
#define __nanosleep(time)
#endif

__device__ unsigned arrivals;

// Waits for all blocks. Together they add 2^31, and so flip the top bit.
__device__ __forceinline__ void barrier() {{
  __syncthreads();
  if (threadIdx.x == 0) {{
    __threadfence();
    unsigned before = atomicAdd(&arrivals, blockIdx.x ? 1u : 0x80000001u - gridDim.x);
    while (!((before ^ *(volatile unsigned*)&arrivals) >> 31)) __nanosleep(20);
    __threadfence();
  }}
  __syncthreads();
}}

__device__ __forceinline__ double pair_sums(double a, double b, int distance) {{
  bool second = LANE & distance;
  return (second ? b : a) + __shfl_xor_sync(0xffffffff, second ? a : b, distance);
}}
"""


def source(trace: Trace, dtypes: Sequence[Any]) -> str:
    """Of `run`, which takes each array's address and length. All its blocks must run at once."""
    written = trace.written
    given = (
        f"{_STORED[dtype.type]}* a{n}, long long n{n}"
        if n in written
        else f"const {_STORED[dtype.type]}* __restrict__ a{n}, long long n{n}"
        for n, dtype in enumerate(dtypes)
    )
    lines = list(_lines(trace.blocks[0], len(dtypes), False))
    return "\n".join([
        _PRELUDE, f'extern "C" __global__ void __launch_bounds__({THREADS}, 1) run(',
        ",\n".join(given), ") {", *lines[: -1 if lines[-1] == "barrier();" else None], "}",
    ])  # fmt: skip


def _name(x: Any) -> str:
    if isinstance(x, Value):
        return f"v{x.number}"
    text = str(int(x)) if isinstance(x, int | np.integer) else repr(float(x))
    return f"({text})" if x < 0 else text


def _lines(statements: Sequence[Statement], arrays: int, parallel: bool) -> Iterator[str]:
    """Beyond so many `arrays`, the rest are a thread's scratch."""

    def entry(array: int, at: Any, kind: Kind) -> str:
        shared = kind == Kind.LANES and array < arrays
        return f"a{array}[{_name(at)}{f' * {WARP} + LANE' * shared}]"

    for operation, result, operands, body in statements:
        own = f"{_TYPES.get(result.kind, 'double')} {_name(result)}" if operation in _NAMED else ""
        if operation == "parallel":
            assert not parallel
            yield from _shared_out(result, body, *map(_name, operands))
            yield from (*_lines(body, arrays, True), "}", "barrier();")
        elif operation == "loop":
            counter, start, stop = map(_name, (result, *operands))
            yield f"#pragma unroll 1\nfor ({own} = {start}; {counter} < {stop}; {counter}++) {{"
            yield from (*_lines(body, arrays, parallel), "}")
        elif operation == "if":
            yield from (f"if ({_name(operands[0])}) {{", *_lines(body, arrays, parallel), "}")
        elif operation == "scratch":
            yield "double a{}[{}];".format(*operands)
        elif operation == "variable":
            yield f"{own} = {_name(operands[0])};"
        elif operation == "set":
            yield "{} = {};".format(*map(_name, operands))
        elif operation == "load":
            yield f"const {own} = {entry(*operands, result.kind)};"  # type: ignore[call-arg]
        elif operation == "store":
            assert parallel, "every thread would store this"
            array, at, value, kind = operands
            yield f"{entry(array, at, kind)} = {_name(value)};"
        else:
            yield f"const {own} = {_FORMULAS[operation].format(*map(_name, operands))};"


_NAMED = {"loop", "variable", "load", *_FORMULAS}


def _shared_out(
    counters: Sequence[Value], body: Sequence[Statement], start: str, stop: str, count: str
) -> Iterator[str]:
    """Consecutive warps go to different blocks, so that a short loop uses them all."""
    lanes = any(s.operation == "store" and s.operands[-1] == Kind.LANES for s in all_of(body))
    warp, (item, number) = f"threadIdx.x / {WARP} * gridDim.x + blockIdx.x", map(_name, counters)
    first = warp if lanes else f"({warp}) * {WARP} + LANE"
    yield f"#pragma unroll 1\nfor (long long turn = {first}; turn < ({stop} - {start}) * {count};"
    yield f"     turn += gridDim.x * {THREADS // WARP if lanes else THREADS}) {{"
    yield f"const long long {item} = {start} + turn / {count}, {number} = turn % {count};"
