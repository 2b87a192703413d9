"""Transport in the band of volumes along the solids that cut the mesh.

It is the step of plain cells, for any faces. A face's values are taken at its centre, and what
they carry is gathered in each volume's change.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmom.boundaries.kinetic import add_mirror, diffuse, tally
from hpcmom.boundaries.reflection import WORK_ROWS, Coordinates, add_reflection, coordinates_of
from hpcmom.boundaries.sources import outward
from hpcmom.compiled.jit import Generic, formula, inner, kernel
from hpcmom.compiled.lanes import WIDTH, splat, where
from hpcmom.compiled.records import record
from hpcmom.compiled.rows import add
from hpcmom.compiled.views import (
    View,
    aligned_zeros,
    lanes,
    numbers,
    padded,
    row,
    scratch_views,
    window,
)
from hpcmom.mesh.band import Band
from hpcmom.problem import Array
from hpcmom.transport.emitted import Emitted, send, sent, values_of
from hpcmom.transport.least_squares import reconstruct
from hpcmom.transport.step import Flight, source_values
from hpcmom.transport.turning import Straight, Turning, turn
from hpcmom.velocity.grid import Grid
from hpcmom.velocity.projection import PLAIN

_OWN, _VALUES, _SOURCE, _ENTERING, _LOSS, _SLOPE = range(WORK_ROWS, WORK_ROWS + 6)
"""The rows of nodal values in the work space, after a reflection's. Each axis has a slope."""


@record
class BandStep(NamedTuple):
    """`change[row]` is the rate at which a volume loses its unknowns, times its size.

    A node of unit speed across the axis turns at no more than `spin` times the curvature.
    """

    band: Band
    coordinates: Coordinates
    spin: float
    change: Array
    flux: Array
    work: Array


def band_step(band: Band, grid: Grid, turning: Turning | Straight, unknowns: int) -> BandStep:
    """For volumes that have so many."""
    spin = (
        0.5 + 1.5 * (turning.passing / turning.arc).max() if isinstance(turning, Turning) else 0.0
    )
    width, owned = padded(unknowns), int(np.sum(band.row >= 0))
    rows = aligned_zeros(owned, width), aligned_zeros(1, width)
    work = aligned_zeros(_SLOPE + len(grid.size), grid.values)
    return BandStep(band, coordinates_of(grid), float(spin), *rows, work)


def _turned(turning: Any, flight: Flight, cell: int, own: View, loss: View) -> Any:
    """Make `loss` the rate of loss by turning, and return the cell's curvature."""


_TURNED = Generic(_turned)


@_TURNED.register(Straight)
def _not_turned(turning: Any, flight: Flight, cell: int, own: View, loss: View) -> float:
    for n in range(len(flight.nodes.weight) // WIDTH):
        loss[n] = 0.0
    return 0.0


@_TURNED.register(Turning)
def _turned_about_axis(turning: Any, flight: Flight, cell: int, own: View, loss: View) -> float:
    turn(turning, flight.nodes, flight.links, cell, 0.0, own, scratch_views(1, 2), loss)
    return turning.curvature[cell]


@formula
def _add_flux(
    flight: Flight, emitted: Emitted, side: int, area: float, crossing: View, out: View
) -> None:
    """Add what a row of `Emitted` carries through an `area` on that side."""
    speed, sign = row(lanes(flight.nodes.speed), side >> 1), 2.0 * (side & 1) - 1.0
    for n in range(emitted.rows.shape[1] // WIDTH):
        factor = sign * speed[n] if emitted.nodal else splat(1.0)
        out[n] += area * where(factor > 0.0, factor * crossing[n], 0.0)


@inner
def _pass_on(
    held: Any, flight: Flight, emitted: Emitted, step: BandStep, volume: int, opening: int
) -> None:
    """Send the face values to the gas beyond."""
    band, change, values = step.band, lanes(step.change), row(lanes(step.work), _VALUES)
    side, area = band.openings.side[opening], band.openings.area[opening]
    crossing = values if emitted.nodal else lanes(step.flux)
    send(held, side, values, crossing)
    own, other = band.row[volume], band.openings.into[opening]
    if own >= 0:
        _add_flux(flight, emitted, side, area, crossing, row(change, own))
    if other >= 0:
        _add_flux(flight, emitted, side, -area, crossing, row(change, other))
    if band.openings.plain[opening]:
        kept = sent(emitted, band.cells[volume], side)
        speed, sign = row(lanes(flight.nodes.speed), side >> 1), 2.0 * (side & 1) - 1.0
        for n in range(emitted.rows.shape[1] // WIDTH):
            # The two sides of an axis share a row of nodal values.
            leaves = sign * speed[n] >= 0.0 if emitted.nodal else splat(1.0) > 0.0
            kept[n] = where(leaves, crossing[n], kept[n])


@inner
def _cross(held: Any, flight: Flight, emitted: Emitted, step: BandStep, opening: int) -> None:
    """Count what a listed face lets through. If it bounds the gas, add that to the loss."""
    grid, nodes, faces = flight.grid, flight.nodes, flight.faces
    openings, work = step.band.openings, lanes(step.work)
    face, values, entering = openings.face[opening], row(work, _VALUES), row(work, _ENTERING)
    if faces.closed[face]:
        source = values_of(held, grid, len(flight.links.face) + face)
    else:
        source = source_values(grid, faces, face, row(work, _SOURCE))
    diffuse(grid, nodes, faces, face, values, row(work, _OWN), source, entering)
    if faces.slanted[face]:
        add_reflection(grid, nodes, step.coordinates, faces, face, values, work, entering)
    else:
        add_mirror(nodes, openings.side[opening] >> 1, faces.specular[face], values, entering)
    tally(grid, nodes, faces, face, values, entering, numbers(emitted.net[face]))
    for n in range(len(nodes.weight) // WIDTH if openings.beyond[opening] < 0 else 0):
        speed = openings.area[opening] * outward(grid, nodes, faces, face, n)
        work[_LOSS, n] += speed * where(speed > 0.0, values[n], entering[n])


@kernel
def emit_band(held: Any, flight: Flight, emitted: Emitted, step: BandStep) -> None:
    """All fluxes of the band but those from plain cells. The cells that it needs are prepared."""
    band, openings = step.band, step.band.openings
    work, change = lanes(step.work), lanes(step.change)
    own, values, loss = row(work, _OWN), row(work, _VALUES), row(work, _LOSS)
    count, axes = len(flight.nodes.weight) // WIDTH, len(flight.links.axes)
    slopes = window(work, _SLOPE * count, axes * count)
    for n in range(step.change.size // WIDTH):
        change[n] = 0.0
    for volume, cell in enumerate(band.cells):
        given = values_of(held, flight.grid, cell)
        for n in range(count):
            own[n] = given[n]
        spin = flight.dt * step.spin * _turned(flight.turning, flight, cell, own, loss)
        for n in range(count):
            loss[n] *= band.volume[volume]
        reconstruct(held, flight, band, volume, spin, own, values, slopes)
        for opening in range(openings.first[volume], openings.first[volume + 1]):
            for n in range(count):
                value = own[n]
                for a in range(axes):
                    value += openings.arm[opening, a] * slopes[a, n]
                values[n] = value
            if openings.beyond[opening] >= 0:
                _pass_on(held, flight, emitted, step, volume, opening)
            if openings.face[opening] >= 0:
                _cross(held, flight, emitted, step, opening)
        if band.row[volume] >= 0:
            lost = loss if emitted.nodal else lanes(step.flux)
            send(held, PLAIN, loss, lost)
            add(step.change.shape[1], 1.0, numbers(lost), numbers(row(change, band.row[volume])))


@kernel
def update_band(flight: Flight, emitted: Emitted, step: BandStep, out: Array, rows: Array) -> None:
    """Once the plain cells have emitted. Each volume has one of the `rows` of `out`."""
    band, openings = step.band, step.band.openings
    for volume in range(len(band.cells)):
        if band.row[volume] < 0:
            continue
        change = row(lanes(step.change), band.row[volume])
        for opening in range(openings.first[volume], openings.first[volume + 1]):
            if openings.plain[opening]:
                side = openings.side[opening] ^ 1
                crossing = sent(emitted, openings.beyond[opening], side)
                _add_flux(flight, emitted, side, -openings.area[opening], crossing, change)
        factor = -flight.duration / band.volume[volume]
        add(out.shape[1], factor, numbers(change), row(numbers(out), rows[volume]))
