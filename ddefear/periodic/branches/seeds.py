"""From a rough cycle to an orbit, from which a branch can be followed both ways."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...model.model import Model, system_of
from ...numerics.arrays import Array
from ...numerics.continuation import Point
from ...steady.parameter_range import ParameterRange
from ..collocation.collocation import LOG_PERIOD, VALUE, Collocation
from ..collocation.equations import CycleEquations
from ..collocation.frame import frame_around
from ..collocation.mesh import Mesh
from ..collocation.orbit import ALONG_BRANCH, Orbit
from ..collocation.refinement import at_fixed_value, refined

_LEAST = 1e-10  # of its greatest: a distance from a bound that has been lost in the guess's error
_FIRST_INTERVALS, _ROUNDS = 100, 3  # of an even mesh for samples; and the meshes that are tried
_MEMORY_STEPS, _SETTLED = 12, 1e-6  # of Newton's method for the memories alone; and its last step


def posed(
    model: Model,
    parameter_range: ParameterRange,
    mesh: Mesh,
    variables: Array,
    period: float,
    value: float,
) -> tuple[Collocation, Array]:
    """The problem in a frame of its own, and the unknowns, for all variables at the nodes."""
    frame = frame_around(model, parameter_range, value, variables, mesh.weights)
    profile = encoded(frame.equations, variables)[:, frame.free]
    problem = Collocation(frame, mesh, profile)
    return problem, problem.pack(profile, np.log(period), value)


def encoded(equations: CycleEquations, variables: Array) -> Array:
    """The coordinates of a guess, with those values moved in that have no logarithm."""
    coordinates = equations.coordinates
    low, high = coordinates.low, coordinates.high
    above, below = (np.abs(variables - np.where(np.isfinite(end), end, 0)) for end in (low, high))
    inside = np.where(variables > low, variables, low + _LEAST * above.max(axis=0))
    inside = np.where(inside < high, inside, high - _LEAST * below.max(axis=0))
    return coordinates.encode(slice(None), inside)


def solved(problem: Collocation, y: Array) -> Orbit | None:
    """The orbit at the guess's own value, on a mesh that suits it. It heads upwards."""
    point = at_fixed_value(problem, Point(y, np.ones(len(y))), y[VALUE])
    if point is None:
        return None
    orbit = refined(Orbit(problem, point), ALONG_BRANCH, hold_value=True)[0]
    return Orbit(*orbit.problem.moved(orbit.point, orbit.problem.mesh))


def from_samples(
    model: Model,
    parameter_range: ParameterRange,
    states: Callable[[Array], Array],
    period: float,
    value: float,
) -> Orbit | None:
    """The orbit near a cycle whose `states` are known at any phases, as from a run."""
    system, mesh = system_of(model), Mesh(np.linspace(0, 1, _FIRST_INTERVALS + 1))
    mean = mesh.weights @ (at_nodes := states(mesh.nodes))
    mean = np.where(np.ptp(at_nodes, axis=0) > 0, mean, at_nodes[0])
    rest = system.variables_at_rest(mean, parameter_range.values(value))

    variables = np.tile(rest, (mesh.size, 1))
    for _ in range(_ROUNDS):
        variables[:, : len(mean)] = states(mesh.nodes)
        problem, y = posed(model, parameter_range, mesh, variables, period, value)
        guess = Orbit(problem, Point(y := with_memories(problem, y), np.ones(len(y))))
        finer = guess.mesh_for(ALONG_BRANCH.mesh)
        mesh, variables = finer, mesh.values(problem.frame.variables(guess.profile), finer.nodes)
    return solved(problem, y)


def with_memories(problem: Collocation, y: Array) -> Array:
    """The unknowns, with the integrals and sums that belong to their states. No run shows those."""
    held = np.zeros(len(y), dtype=bool)
    problem.profile(held)[:] = problem.frame.free < len(problem.frame.equations.model.states)
    if problem.profile(held).all():
        return y
    stages = problem.frame.free[problem.frame.constrained] < len(
        problem.frame.equations.model.states
    )
    held[problem.profile(held).size : LOG_PERIOD], held[LOG_PERIOD] = stages, True
    places, row, scale = np.flatnonzero(held), np.eye(1, len(y), len(y) - 1)[0], problem.scale(y)
    for _ in range(_MEMORY_STEPS):
        residual, jacobian = problem.linearise(y)
        if jacobian is None:
            break
        rows, unknowns, entries = (part[~held[jacobian[0]]] for part in jacobian)
        own = (
            np.append(rows, places),
            np.append(unknowns, places),
            np.append(entries, 1 / scale[places]),
        )
        right = np.where(held, 0, np.append(-residual, 0))
        step = problem.solve(own, row, right[:, None], scale)[:, 0]
        if not np.isfinite(step).all():
            break
        y = y + step
        if np.abs(step / scale).max() < _SETTLED:
            break
    return y


def turned(orbit: Orbit) -> Orbit:
    """The same orbit, heading the other way."""
    return Orbit(orbit.problem, Point(orbit.point.y, -orbit.point.tangent))
