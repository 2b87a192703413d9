"""What a formula may call. Truth is 1 or 0, and stays NaN where it rests on a NaN."""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from hpcmom.problem import Array

Operation = Callable[..., Array]


def _comparison(test: Operation) -> Operation:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _where(condition: Array, a: Array, b: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b))


def negation(a: Array) -> Array:
    return np.where(np.isnan(a), np.nan, a == 0)


def both(a: Array, b: Array) -> Array:
    return np.where((a == 0) | (b == 0), 0.0, np.where(np.isnan(a) | np.isnan(b), np.nan, 1.0))


def either(a: Array, b: Array) -> Array:
    return negation(both(negation(a), negation(b)))


CONSTANTS = {"pi": math.pi, "e": math.e}

COMPARISONS = {
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}

_NUMPY = "sin cos tan sinh cosh tanh exp log log2 log10 sqrt abs sign floor ceil"
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

FUNCTIONS: dict[str, tuple[Operation, int | None]] = {
    **{name: (getattr(np, name), 1) for name in _NUMPY.split()},
    **{a + name: (getattr(np, "arc" + name), 1) for name in _INVERSES for a in ("a", "arc")},
    "erf": (np.vectorize(math.erf, otypes=[float]), 1),
    "erfc": (np.vectorize(math.erfc, otypes=[float]), 1),
    "atan2": (np.arctan2, 2),
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "pow": (np.power, 2),
    "mod": (np.mod, 2),
    "minimum": (np.minimum, 2),
    "maximum": (np.maximum, 2),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
    "where": (_where, 3),
}
"""Each function with its number of arguments; `None` is two or more."""
