"""Limited slopes in the band, from any neighbours (Barth, AIAA paper 91-1548)."""

from typing import Any

from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import WIDTH, Lanes, maximum, minimum, splat, sqrt
from hpcmom.compiled.views import View, lanes, scratch
from hpcmom.mesh.band import Band, Stencils
from hpcmom.transport.emitted import values_of
from hpcmom.transport.reconstruction import TINY
from hpcmom.transport.step import Flight

_MOST = 0.75
"""The share by which a face value may differ from its volume's, as in plain cells."""


@inner
def reconstruct(
    held: Any, flight: Flight, band: Band, volume: int, spin: float, own: View, steep: View,
    slopes: View,
) -> None:  # fmt: skip
    """Find the `slopes[axis]` of a volume's `own` values, and take those half a step ahead.

    `steep` is work space. In a step, a node of unit speed across the axis loses `spin` by turning.
    """
    axes, speed, ahead = len(flight.links.axes), lanes(flight.nodes.speed), 0.5 * flight.dt
    _weigh_rises(held, flight, band.stencils, volume, own, steep, slopes)
    slope = scratch(1, axes)
    for n in range(len(flight.nodes.weight) // WIDTH):
        explained = excess = flown = splat(0.0)
        for a in range(axes):
            slope[a] = 0.0
            for b in range(axes):
                slope[a] += band.stencils.inverse[volume, a, b] * slopes[b, n]
            explained += slope[a] * slopes[a, n]
            flown += ahead * speed[a, n] * slope[a]
            furthest = slope[a] * (band.reach[volume, a] + ahead * abs(speed[a, n]))
            excess += axes * furthest * furthest
        # `linear` squared is van Albada's factor to leading order. The other factor keeps every
        # face value within the `room` that leaves the node some gas after the step.
        smooth = 2.0 * flight.centring.smooth**2 * own[n] * own[n] + TINY
        linear = (explained + smooth) / (steep[n] + smooth)
        spare = 1.0 / (_courant(flight, band, volume, spin, n) + TINY) - 1.0
        room = own[n] * maximum(minimum(spare, _MOST), 0.0)
        kept = linear * linear * room * room / (room * room + 0.25 * excess + TINY)
        own[n] -= kept * flown
        for a in range(axes):
            slopes[a, n] = kept * slope[a]


@inner
def _weigh_rises(
    held: Any, flight: Flight, stencils: Stencils, volume: int, own: View, steep: View, sums: View
) -> None:
    """Over the neighbours: the squared rise to them, and that rise times their distance."""
    axes, count = len(flight.links.axes), len(flight.nodes.weight) // WIDTH
    for n in range(count):
        steep[n] = 0.0
        for a in range(axes):
            sums[a, n] = 0.0
    for near in range(stencils.first[volume], stencils.first[volume + 1]):
        other, weight = values_of(held, flight.grid, stencils.cell[near]), stencils.weight[near]
        for n in range(count):
            rise = other[n] - own[n]
            steep[n] += weight * rise * rise
            for a in range(axes):
                sums[a, n] += (weight * stencils.apart[near, a]) * rise


@formula
def _courant(flight: Flight, band: Band, volume: int, spin: float, n: int) -> Lanes:
    """At least the share of vector `n` that would leave the volume in a step, with no slope."""
    speed, courant, across = lanes(flight.nodes.speed), splat(0.0), splat(0.0)
    for a in range(len(flight.links.axes)):
        courant += (flight.dt * band.drain[volume, a]) * abs(speed[a, n])
    for d in range(1, len(flight.grid.size)):
        across += speed[d, n] * speed[d, n]
    return courant + spin * sqrt(across) if spin else courant
