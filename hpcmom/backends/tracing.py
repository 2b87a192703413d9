"""Records what a Python function does to its numbers, as a program for a back end to compile.

A `Value` stands for a number that is known only when the program runs. It works with Python's
operators and a few of NumPy's functions, alone or in arrays of objects. So a formula serves both
kernels and NumPy. Terms with a plain 0 or 1 in them leave no trace, which lets one general formula
dissolve into a sparse one.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from functools import partial, reduce
from typing import Any, ClassVar, NamedTuple

import numpy as np


class Kind(IntEnum):
    """`LANES` holds a real for each of several velocity nodes, and a `MASK` a flag for each."""

    FLAG = 0
    MASK = 1
    INTEGER = 2
    REAL = 3
    LANES = 4


class Statement(NamedTuple):
    """A `loop`, a `parallel` one or an `if` has a `body`."""

    operation: str
    result: Any
    operands: tuple[Any, ...]
    body: Sequence["Statement"] = ()


def all_of(statements: Sequence[Statement]) -> Iterator[Statement]:
    """With those of their bodies."""
    for statement in statements:
        yield statement
        yield from all_of(statement.body)


class Trace:
    """The statements of each open block, and the results that are already known there.

    A vector has so many `lanes`.
    """

    current: ClassVar["Trace"]

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.blocks: list[list[Statement]] = [[]]
        self.known: list[dict[Any, Value]] = [{}]
        self.numbers = itertools.count()
        Trace.current = self

    @property
    def written(self) -> set[int]:
        """The numbers of the arrays that it stores in."""
        return {each.operands[0] for each in all_of(self.blocks[0]) if each.operation == "store"}

    def add(self, operation: str, kind: Kind | None, *operands: Any) -> Any:
        result = None if kind is None else Value(kind)
        self.blocks[-1].append(Statement(operation, result, operands))
        return result

    def pure(self, operation: str, kind: Kind, *operands: Any) -> "Value":
        key = operation, kind, *((x.number,) if isinstance(x, Value) else x for x in operands)
        if key not in self.known[-1]:
            self.known[-1][key] = self.add(operation, kind, *operands)
        return self.known[-1][key]

    @contextmanager
    def block(self, operation: str, result: Any, *operands: Any) -> Iterator[None]:
        self.blocks.append([])
        self.known.append(dict(self.known[-1]))
        yield
        self.known.pop()
        body = self.blocks.pop()
        self.blocks[-1].append(Statement(operation, result, operands, body))


def kind_of(x: Any) -> Kind:
    if isinstance(x, Value):
        return x.kind
    return Kind.INTEGER if isinstance(x, int | np.integer) else Kind.REAL


def cast(x: Any, kind: Kind) -> Any:
    """Plain numbers stay so: they take the kind of what they meet."""
    if not isinstance(x, Value):
        return int(x) if kind == Kind.INTEGER else float(x)
    if x.kind == Kind.INTEGER < kind:
        x = Trace.current.pure("real", Kind.REAL, x)
    return x if x.kind == kind else Trace.current.pure("spread", kind, x)


def _apply(operation: str, *operands: Any) -> "Value":
    kind = max(map(kind_of, operands))
    return Trace.current.pure(operation, kind, *(cast(x, kind) for x in operands))


def _is(x: Any, number: float) -> bool:
    return not isinstance(x, Value) and x == number


def _add(a: Any, b: Any) -> Any:
    return b if _is(a, 0) else a if _is(b, 0) else _apply("add", a, b)


def _subtract(a: Any, b: Any) -> Any:
    return a if _is(b, 0) else -b if _is(a, 0) else _apply("subtract", a, b)


def _multiply(a: Any, b: Any) -> Any:
    for x, y in ((a, b), (b, a)):
        if not isinstance(x, Value) and x in (0, 1, -1):
            return x if x == 0 else y if x == 1 else -y
    return _apply("multiply", a, b)


def _divide(a: Any, b: Any) -> Any:
    return _apply("divide", 1.0 * a, b) if isinstance(b, Value) else a * (1.0 / b)


def _less(a: Any, b: Any) -> "Value":
    kind = max(kind_of(a), kind_of(b))
    answer = Kind.MASK if kind == Kind.LANES else Kind.FLAG
    return Trace.current.pure("less", answer, cast(a, kind), cast(b, kind))


def where(condition: "Value", a: Any, b: Any) -> "Value":
    kind = max(kind_of(a), kind_of(b), Kind.LANES if condition.kind == Kind.MASK else Kind.INTEGER)
    return Trace.current.pure("select", kind, condition, cast(a, kind), cast(b, kind))


def _maximum(a: Any, b: Any) -> "Value":
    return where(_less(a, b), b, a)


def _minimum(a: Any, b: Any) -> "Value":
    return where(_less(b, a), b, a)


_LEAST_POWER = -300.0
_SAMPLES = 0.5 * np.cos(np.linspace(0.0, np.pi, 10))
_POWER_OF_TWO = np.polyfit(_SAMPLES, 2.0**_SAMPLES, len(_SAMPLES) - 1).tolist()
"""Interpolates on [-1/2, 1/2] to 1e-13, and meets the ends, so that `_exp` is continuous."""


def _exp(x: "Value") -> "Value":
    """For `x` below 700. It never falls to the subnormal numbers, which are slow."""
    power = _maximum(x * math.log2(math.e), _LEAST_POWER)
    whole = _apply("round", power)
    rest = power - whole
    return reduce(lambda sum_, c: sum_ * rest + c, _POWER_OF_TWO) * _apply("two_to", whole)


def erfc(x: "Value") -> "Value":
    """Of a real without lanes."""
    return _apply("erfc", x)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: _subtract,
    np.multiply: _multiply,
    np.divide: _divide,
    np.less: _less,
    np.maximum: _maximum,
    np.minimum: _minimum,
    np.exp: _exp,
}


def _operator(function: Any, reflected: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: "Value", other: Any) -> Any:
        operands = (other, self) if reflected else (self, other)
        return self.__array_ufunc__(function, "__call__", *operands)

    return method


class Value:
    __slots__ = ("kind", "number")

    def __init__(self, kind: Kind) -> None:
        self.kind, self.number = kind, next(Trace.current.numbers)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any) -> Any:
        function = _FUNCTIONS[ufunc]
        for place, operand in enumerate(operands):
            if isinstance(operand, np.ndarray):
                before, after = operands[:place], operands[place + 1 :]
                return each(lambda x: function(*before, x, *after), operand)  # noqa: B023
        return function(*operands)

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __lt__, __gt__ = _operator(np.less), _operator(np.less, True)

    def __neg__(self) -> "Value":
        return _apply("negate", self)

    def __bool__(self) -> bool:
        raise TypeError("a kernel's values are not known yet: branch with `when` or `where`")


def each(function: Callable[..., Any], *arrays: Any) -> Any:
    """The function of every entry, as an array of objects."""
    boxed = (a if isinstance(a, np.ndarray) else np.array(a, object) for a in arrays)
    return np.frompyfunc(function, len(arrays), 1)(*boxed)


def across_lanes(values: Sequence[Any]) -> Any:
    """The sum over the lanes of each of the `values`, side by side in a few vectors.

    `pair_sums` adds lanes that lie a distance apart: its first operand's in the lower of the two,
    and its second's in the upper.
    """
    lanes = Trace.current.lanes
    found = [cast(x, Kind.LANES) for x in [*values, *[0.0] * (-len(values) % lanes)]]
    for level in range(lanes.bit_length() - 1):
        found = [
            Trace.current.pure("pair_sums", Kind.LANES, a, b, 1 << level)
            if isinstance(a, Value) or isinstance(b, Value)
            else 0.0
            for a, b in zip(found[::2], found[1::2], strict=True)
        ]
    return np.array(found, object)


class Span(NamedTuple):
    """A loop of the program: it yields one `item` of its counter, which stands for them all."""

    start: Any
    stop: Any
    item: Callable[[Any], Any] = lambda counter: counter

    def __iter__(self) -> Iterator[Any]:
        counter = Value(Kind.INTEGER)
        with Trace.current.block("loop", counter, self.start, self.stop):
            yield self.item(counter)


def in_parallel(span: Span, count: Any) -> Iterator[tuple[Any, Value]]:
    """Each item with each number below `count`. No turn may read what another writes.

    A kernel that is to run on a GPU stores nothing outside such loops, and does not nest them.
    """
    counters = Value(Kind.INTEGER), Value(Kind.INTEGER)
    with Trace.current.block("parallel", counters, span.start, span.stop, count):
        yield span.item(counters[0]), counters[1]


@contextmanager
def when(condition: Value) -> Iterator[None]:
    with Trace.current.block("if", None, condition):
        yield


def folded(
    items: Iterable[Any], term: Callable[[Any], Any], combine: Any = np.add, start: float = 0.0
) -> Any:
    """Combines the `term` of each of the `items`, entry by entry. They are a list or a `Span`."""
    if not isinstance(items, Span):
        return reduce(partial(each, combine), map(term, items), start)
    trace = Trace.current
    outside = trace.blocks[-1]

    def gather(x: Any) -> Any:
        if _is(x, start):
            return x
        variable = Value(kind_of(x))
        outside.append(Statement("variable", variable, (start,)))
        trace.add("set", None, variable, combine(trace.add("get", variable.kind, variable), x))
        return variable

    for item in items:
        variables = each(gather, term(item))
    return each(lambda v: trace.add("get", v.kind, v) if isinstance(v, Value) else v, variables)
