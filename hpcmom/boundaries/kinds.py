"""The kinds of boundary. A new kind is an entry in `KINDS`.

Every boundary sends into the gas

    specular * (what leaves, mirrored) + (1 - specular) * (level * source + copied * the cell),

where `source` is the nodal values of a Maxwellian given by the case.
"""

from typing import NamedTuple

NO_SOURCE, FIXED, NO_MASS_FLUX, SET_PRESSURE = range(4)
"""How `level` is found: 0; 1; so that as much mass enters as leaves; so that the gas on the
face, half from inside and half from the source, has the source's pressure."""


class Kind(NamedTuple):
    """If `closed`, the source passes through the run's closure: a uniform gas then stays so."""

    level: int = NO_SOURCE
    specular: float = 0.0
    copied: float = 0.0
    closed: bool = False


KINDS = {
    "inflow": Kind(FIXED, closed=True),
    "pressure": Kind(SET_PRESSURE, closed=True),
    "wall": Kind(NO_MASS_FLUX),  # and specular by 1 - accommodation
    "symmetry": Kind(specular=1.0),
    "outflow": Kind(copied=1.0),
    "vacuum": Kind(),
    "periodic": Kind(),  # has no faces: the halo wraps around
}
