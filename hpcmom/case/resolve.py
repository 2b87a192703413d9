"""From a draft to a `Problem`: runs every check in turn, then removes the units."""

import dataclasses

from hpcmom import problem
from hpcmom.case import grid, rules, schema
from hpcmom.case.draft import Draft
from hpcmom.case.geometry import Span, place_solids
from hpcmom.case.mesh import KEYS as MESH_KEYS
from hpcmom.case.mesh import mesh_axes
from hpcmom.case.method import Choice
from hpcmom.case.mistakes import Mistakes
from hpcmom.case.states import StateData
from hpcmom.case.survey import Sample, survey
from hpcmom.case.units import Units, knudsen_number, plain_units

MANY_STEPS = 1e9


def resolve(draft: Draft, mistakes: Mistakes) -> tuple[problem.Problem, Units]:
    """Fill in the draft and build its problem, or raise `CaseError` with all that is wrong."""
    rules.settle(draft, mistakes)
    grid.check_settings(draft, mistakes)
    mesh = draft.mesh
    if mesh is None or not mistakes.sound(*MESH_KEYS):
        mistakes.raise_any()
    assert mesh is not None
    placed = place_solids(draft.solids, mesh, mistakes)
    units = plain_units(draft.gas, len(mesh.extents), mesh.axisymmetric)
    samples = survey(draft, mesh, units, mistakes)
    if mistakes.errors:
        if samples and mistakes.sound("gas.species", "gas.knudsen"):
            grid.check_fit(draft.velocity, grid.given_grid(draft), samples, mistakes)
        mistakes.raise_any()

    initial = samples[0]
    if units.si:
        units = _reference_units(units, mesh, initial)
    knudsen = knudsen_number(draft.gas, units)
    density, theta = initial.mean[0] / units.density, initial.mean[1] / units.speed**2
    viscosity = knudsen * theta ** (draft.gas.omega or 0.0) / density * units.length * units.speed
    choice, space = grid.settle_grid(draft, mesh, samples, max(viscosity, 1e-300), mistakes)
    mistakes.raise_any()

    built = _build(draft, mesh, placed, units, choice, space)
    steps = (draft.time.end or 0.0) / built.time_unit / built.marching_step
    if steps > MANY_STEPS:
        mend = "shorten it, take long implicit steps with time.step, or set time.steady = true"
        mistakes.warn("time.end", f"takes {steps:.2g} steps; {mend}")
    return built, units


def _reference_units(units: Units, mesh: schema.Mesh, initial: Sample) -> Units:
    """The mesh's shortest side and the mean initial state: the solver then sees values near 1."""
    density, theta = initial.mean
    return dataclasses.replace(
        units,
        length=min(high - low for low, high in mesh.extents),
        density=float(f"{density:.9g}"),
        temperature=float(f"{theta / units.gas_constant:.9g}"),
    )


def _build(
    draft: Draft,
    mesh: schema.Mesh,
    placed: dict[str, tuple[Span, ...]],
    units: Units,
    choice: Choice,
    space: problem.VelocitySpace,
) -> problem.Problem:
    def state(key: str, table: schema.Initial) -> problem.GasState:
        data = StateData(key, table, units)
        return problem.GasState(data, "t" in data.variables)

    def boundary(key: str, name: str, side: schema.Side) -> problem.Boundary:
        outside = state(key, side) if schema.BOUNDARY_KEYS[side.type] else None
        return problem.Boundary(name, side.type, outside, side.accommodation)

    gas, method = draft.gas, draft.method
    assert gas.omega is not None and gas.collision and gas.prandtl
    acceleration = tuple(force / units.scale("acceleration") for force in gas.acceleration)
    ranges = tuple((low / units.speed, high / units.speed) for low, high in space.ranges)
    cores = tuple(core / units.speed for core in space.cores)
    return problem.Problem(
        gas=problem.Gas(
            knudsen_number(gas, units), gas.omega, gas.collision, gas.prandtl, acceleration
        ),
        axes=mesh_axes(mesh, units.length),
        velocity=dataclasses.replace(space, ranges=ranges, cores=cores),
        method=problem.Method(
            choice.closure,
            choice.moments,
            method.order,
            draft.time.cfl,
            method.accuracy,
            choice.reason,
            (draft.time.step or 0.0) / units.scale("time"),
            draft.time.tolerance,
        ),
        initial=state("initial", draft.initial),
        sides=tuple(boundary(f"boundary.{name}", name, side) for name, side in draft.sides.items()),
        solids=tuple(
            problem.Solid(placed[key], boundary(key, solid.name, solid.wall))
            for key, solid in draft.solids.items()
        ),
        length_unit=units.length,
        time_unit=units.scale("time"),
    )
