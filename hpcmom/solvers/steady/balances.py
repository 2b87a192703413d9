"""How far what enters the gas is from what leaves it.

A small residual does not bound this. In a long channel each cell may be all but steady, while
together they store a good part of the little that flows.
"""

import numpy as np

from hpcmom.problem import Array
from hpcmom.solvers.scheme import Scheme
from hpcmom.solvers.steady.equations import NOISE, Equations
from hpcmom.velocity.maxwellian import primitive


def balances(scheme: Scheme) -> tuple[dict[str, float], float]:
    """Collective. The net gain of mass, momentum and energy, over what the flow carries: 0 to 1.

    That is the largest of the mass and the energy that cross the surfaces and the mass that the gas
    moves along, in thermal units. For momentum it is the loads, less a uniform pressure, if larger.
    The fluxes are those of the scheme's last step. Also returns the speed at which the gas would
    have to move along to carry as much.
    """
    mesh, total, force = scheme.mesh, scheme.block.sum, scheme.unknowns.acceleration
    volumes, conserved = mesh.volumes(mesh.owned), scheme.conserved(mesh.owned)
    gas, momenta = primitive(scheme.grid, conserved), conserved[:, 1:-1]
    densities = gas.density, gas.density * gas.temperature, np.linalg.norm(momenta, axis=1)
    mass, heat, motion, work = total(volumes @ np.c_[*densities, momenta @ force])
    thermal = np.sqrt(heat / mass)
    unit = thermal ** np.r_[0, np.ones(len(force)), 2]

    # What leaves through one periodic side enters through the other.
    faces = mesh.bounding_faces()
    area, normal = scheme.boundaries.area[faces], scheme.boundaries.faces.normal[faces]
    net = scheme.net[faces] / unit
    wetted, pressing = total([area.sum(), area @ (net[:, 1:-1] * normal).sum(axis=1)])
    net[:, 1:-1] -= normal * (pressing / wetted if wetted else 0.0)
    gain = np.r_[0.0, mass * force, work] / unit - total(area @ net)
    gain[2] *= not scheme.problem.axisymmetric  # radial momentum is not conserved
    crossing = 0.5 * total(area @ np.abs(net))

    longest = max(axis.high - axis.low for axis in scheme.problem.axes)
    flow = max(crossing[0], crossing[-1], motion / longest)
    loads = max(flow, np.linalg.norm(crossing[1:-1]))
    noise = NOISE * (pressing + motion / longest)
    found = {
        "mass": (abs(gain[0]), flow),
        "momentum": (np.linalg.norm(gain[1:-1]), loads),
        "energy": (abs(gain[-1]), flow),
    }
    return {
        name: float((size - noise) / (size + carried)) if size > noise else 0.0
        for name, (size, carried) in found.items()
    }, float(flow * longest / mass)


def field_error(equations: Equations, error: Array, speed: float) -> float:
    """Collective. The size of an `error` of the unknowns: 0 to 1.

    It counts against the flow's departure from uniform rest, and that of the velocity also against
    the `speed` of `balances`, which in a long channel is far less.
    """
    whole = equations.norm(equations.scaled(error)) * equations.crossing_rate
    momenta = equations.scheme.unknowns.conserved(error)[:, 1:-1]
    sums = [np.linalg.norm(momenta, axis=1), equations.density] @ equations.volume
    motion, mass = equations.block.sum(sums)
    found = whole / (whole + equations.drive), motion / (motion + mass * speed + 1e-300)
    return float(np.nan_to_num(np.max(found), nan=1.0))
