"""Newton's method for a seasonal cycle, on a mesh that moves with the dates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array
from ..collocation.collocation import LOG_PERIOD, VALUE
from .collocation import SeasonalCollocation, with_column
from .mesh import SeasonalMesh, Spacing, laid_out

_STEPS, _DAMPED_STEPS = 10, 30
_TOLERANCE = 1e-6  # of the last step, in the unknowns' units; about its square remains
_DIFFERENCE = 1e-7  # of the parameter's scale: the error of a difference over it is as its rounding
_LEAST_LEFT = 0.02  # of a state's mean after one step, where the step would take all of it
_LONGEST = 2.0  # of a damped step, in the unknowns' units
_SUNK = 12.0  # e-folds by which a state's peak has fallen below its level in the guess

Guess = tuple[SeasonalCollocation, Array]


@dataclass(frozen=True)
class OutlinePlane:
    """The outlines that differ from `through` only at right angles to `across`."""

    through: Array
    across: Array


@dataclass(frozen=True)
class SolvedCycle:
    """The `tangent` of the unknowns moves the outline by `heading`, which has the length 1."""

    problem: SeasonalCollocation
    y: Array
    tangent: Array
    heading: Array


def on_mesh(problem: SeasonalCollocation, y: Array, mesh: SeasonalMesh, spacing: Spacing) -> Guess:
    profile = problem.mesh.carried(problem.profile(y), mesh)
    other = SeasonalCollocation(problem.frame, mesh, profile, spacing)
    return other, other.with_outflows(other.unknowns(profile, y[VALUE]))


def relaid(problem: SeasonalCollocation, y: Array, spacing: Spacing | None = None) -> Guess:
    """On a new mesh for the dates at this value."""
    spacing = spacing or problem.spacing
    mesh = laid_out(spacing, problem.forcing.dates(y[VALUE]), problem.mesh.seasons)
    return on_mesh(problem, y, mesh, spacing)


def _stretched(problem: SeasonalCollocation, y: Array) -> Guess | None:
    """The same unknowns, on the same intervals with their jumps on the dates at this value."""
    mesh = problem.mesh.stretched(problem.forcing.dates(y[VALUE]))
    if mesh is None:
        return None
    if mesh is not problem.mesh:
        problem = SeasonalCollocation(problem.frame, mesh, problem.profile(y), problem.spacing)
    y = y.copy()
    y[LOG_PERIOD] = np.log(mesh.seasons * problem.forcing.length(y[VALUE]))
    return problem, y


def advanced(problem: SeasonalCollocation, y: Array, step: Array) -> Guess | None:
    """The unknowns after a step, or None where the model means nothing.

    The level of a logarithm moves as that of the state itself would. A rare species and its stages
    thus grow in proportion, as their nearly linear equations ask.
    """
    frame, profile, change = problem.frame, problem.profile(y), problem.profile(step)
    coordinates, weights = frame.equations.coordinates, problem.mesh.weights
    y = y + step
    for column in np.flatnonzero(problem.logarithmic):
        z = profile[:, column]
        # Of a logit, the nearer end counts.
        sign = -1 if coordinates.finite_ends[frame.free[column]] == 2 and weights @ z > 0 else 1
        shares = weights * np.exp(sign * z - (sign * z).max())
        growth = sign * (shares @ change[:, column]) / shares.sum()
        problem.profile(y)[:, column] += sign * (np.log(max(1 + growth, _LEAST_LEFT)) - growth)
    if not (np.isfinite(y).all() and problem.forcing.allows(y[VALUE])):
        return None
    return _stretched(problem, y) or relaid(problem, y)


def _by_value(
    problem: SeasonalCollocation, y: Array, residual: Array
) -> tuple[Array, Array] | None:
    """The derivatives of the residual and of the outline by the parameter, as the mesh moves."""
    varied = problem.forcing.range
    inwards = 1 if y[VALUE] < (varied.start + varied.end) / 2 else -1
    for step in np.array([inwards, -inwards]) * _DIFFERENCE * varied.scale(y[VALUE]):
        beside = np.r_[y[:VALUE], y[VALUE] + step]
        if problem.forcing.allows(beside[VALUE]) and (moved := _stretched(problem, beside)):
            other, beside = moved
            step = beside[VALUE] - y[VALUE]
            change = other.outline(beside) - problem.outline(y)
            return (other.residual(beside) - residual) / step, change / step
    return None


def _linear_step(
    guess: Guess, plane: OutlinePlane | None, push: Array | None = None
) -> Array | None:
    """Newton's step and the tangent, as two rows. Each ends with what it does to the outline.

    With a `push`, the step is the answer to that in place of the residual.
    """
    problem, y = guess
    residual, jacobian = problem.linearise(y)
    right, row = np.zeros((len(y), 2)), np.zeros(len(y))
    right[:-1, 0], right[-1, 1], row[VALUE] = -residual if push is None else push, 1, 1
    if plane is None:
        return problem.solve(jacobian, row, right, problem.scale(y)).T
    if (by_value := _by_value(problem, y, residual)) is None:
        return None
    slopes, normal = problem.outline_slopes(y), plane.across / problem.outline_units(y[VALUE]) ** 2
    jacobian, slopes[:, VALUE] = with_column(jacobian, by_value[0]), by_value[1]
    right[-1, 0] = normal @ (plane.through - problem.outline(y))
    found = problem.solve(jacobian, normal @ slopes, right, problem.scale(y))
    return np.r_[found, slopes @ found].T


def crossing_direction(guess: Guess, plane: OutlinePlane) -> SolvedCycle | None:
    """At a branch point, the way out of the branch that runs across this plane.

    The Jacobian is all but singular there, so any solution is nearly its null vector.
    """
    problem, y = guess
    push = np.random.default_rng(0).normal(size=len(y) - 1) * problem.scale(y)[:VALUE]
    push[-1] = 0
    found = _linear_step(guess, plane, push)
    if found is None or not np.isfinite(found).all():
        return None
    return _solution(guess, found[0])


def _solution(guess: Guess, direction: Array) -> SolvedCycle:
    problem, y = guess
    tangent, heading = np.split(direction, [len(y)])
    length = np.linalg.norm(heading / problem.outline_units(y[VALUE]))
    return SolvedCycle(problem, y, tangent / length, heading / length)


def solved(
    guess: Guess | None, plane: OutlinePlane | None = None, damped: bool = False
) -> SolvedCycle | None:
    """The cycle whose outline is in the plane. Without one, that at the guess's own value.

    The latter has no tangent.
    """
    previous = np.inf
    for iteration in range(_DAMPED_STEPS if damped else _STEPS):
        if guess is None or (found := _linear_step(guess, plane)) is None:
            break
        problem, y = guess
        step = found[0, : len(y)]
        size = np.abs(problem.without_outflows(step / problem.scale(y))).max()
        if not size < (previous if iteration > 2 and not damped else np.inf) or sunk(*guess):
            break
        if plane is None:
            step[VALUE] = 0
        guess, previous = (
            advanced(problem, y, step * min(1, _LONGEST / size if damped else 1)),
            size,
        )
        if guess and size < _TOLERANCE and np.array_equal(guess[0].mesh.roles, problem.mesh.roles):
            if plane is None:
                return SolvedCycle(*guess, np.zeros(len(y)), np.zeros(0))
            return _solution(guess, found[1])
    return None


def sunk(problem: SeasonalCollocation, y: Array) -> bool:
    """Whether the iteration is on its way to a cycle that lacks one of the states."""
    frame = problem.frame
    change, ends = problem.profile(y) - frame.rest[frame.free], frame.equations.coordinates
    fallen, risen = change.max(axis=0) < -_SUNK, change.min(axis=0) > _SUNK
    return bool((fallen & problem.logarithmic | risen & (ends.finite_ends[frame.free] == 2)).any())
