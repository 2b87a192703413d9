"""Arithmetic on rows of numbers whose length need not be a whole number of `Lanes`."""

from hpcmom.compiled.jit import formula
from hpcmom.compiled.lanes import WIDTH
from hpcmom.compiled.views import View, lanes_at


@formula
def copy(count: int, source: View, out: View) -> None:
    for k in range(0, count - WIDTH + 1, WIDTH):
        lanes_at(out, k)[0] = lanes_at(source, k)[0]
    for k in range(count & -WIDTH, count):
        out[k] = source[k]


@formula
def add(count: int, factor: float, source: View, out: View) -> None:
    """`out += factor source`."""
    for k in range(0, count - WIDTH + 1, WIDTH):
        lanes_at(out, k)[0] += factor * lanes_at(source, k)[0]
    for k in range(count & -WIDTH, count):
        out[k] += factor * source[k]
