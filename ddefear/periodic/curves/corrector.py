"""Newton's method for a cycle that meets a condition, and has some of its traits given.

The collocation equations leave two directions free. Each step first returns to the surface of
cycles, and then moves within it. So the large system is that of an ordinary branch, and the
condition is only differentiated along those two directions.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array, solve
from ..collocation.collocation import VALUE
from .conditions import CycleCondition
from .plane import ANGLE, OTHER, PLACE, PlaneCycle, difference

ROUGH, EXACT = 2e-3, 5e-6  # Newton's last step; the error that remains is about its square
_STEPS = 8
_LONGEST = 1.0  # a longer step of Newton's method leads to another cycle, if to any
_DIFFERENCE = 1e-4  # of a unit; long, since a weight has fewer digits than a float
# In unknowns, each counted once for each step of Newton's method. Some 20,000 take a second.
_WHOLE = 4e6
_RESERVE = 0.15  # of that: a curve's share of less would only give a stump
_OVERHEAD = 200  # of one step, however small its cycle
_WITH_WEIGHT = 150  # nodes at which a sum over the cohorts doubles the work


class CurveBudget:
    """The work of one chart. It is counted and not timed, so that results can be repeated."""

    def __init__(self, advance: Callable[[float], object] = lambda _: None) -> None:
        self.spent, self.advance = 0.0, advance

    def spend(self, cycle: PlaneCycle) -> None:
        weights = len(cycle.problem.frame.equations.weights)
        self.spent += _OVERHEAD + len(cycle.y) * (
            1 + weights * cycle.problem.mesh.size / _WITH_WEIGHT
        )

    @property
    def used_up(self) -> bool:
        """Whether too little is left for another curve."""
        return self.spent > (1 - _RESERVE) * _WHOLE

    def share(self, fraction: float) -> Callable[[], bool]:
        """A test of whether a task that starts now has used up its share of what is left."""
        limit = self.spent + fraction * (_WHOLE - self.spent)
        return lambda: self.spent >= limit


@dataclass(frozen=True)
class Target:
    """The traits that differ from those `through` only at right angles to each row of `normals`."""

    through: Array
    normals: Array

    @classmethod
    def at(cls, cycle: PlaneCycle, place: Array, axes: list[int]) -> Target:
        """These of the two parameters have their values of this place."""
        through = cycle.traits.copy()
        through[PLACE] = place
        return cls(through, np.diag(1 / cycle.units)[axes])

    @property
    def held(self) -> list[int]:
        """The parameters that it fixes."""
        single = self.normals[np.count_nonzero(self.normals, axis=1) == 1]
        return np.flatnonzero(single[:, PLACE].any(axis=0)).tolist()


@dataclass(frozen=True)
class Corrected:
    """A solution. Along the `tangent`, which keeps the condition, its traits change by `slope`.

    That has the length 1 in their units. `across` changes the cycle most, and its place least.
    """

    cycle: PlaneCycle
    condition: CycleCondition
    tangent: Array
    slope: Array
    across: Array


def corrected(
    cycle: PlaneCycle | None,
    condition: CycleCondition | None,
    target: Target,
    tolerance: float,
    budget: CurveBudget,
) -> Corrected | None:
    """The solution near a guess, if Newton's method finds it."""
    previous, row = np.inf, None
    for iteration in range(_STEPS):
        if cycle is None or condition is None:
            return None
        budget.spend(cycle)
        if (surface := _surface(cycle, row, target.held, tolerance < ROUGH)) is None:
            return None
        back, basis, row = surface
        base, size = cycle.shifted(back), _length(cycle, back)
        if base is None or not size < _LONGEST or (condition := condition.near(base)) is None:
            return None
        if len(base.y) != len(cycle.y):  # the dates of a season have asked for a new mesh
            cycle, row = base, None
            continue
        if condition.has_angle:
            basis = np.vstack([basis, np.arange(len(back)) == len(back) + ANGLE])
        if (found := _step(base, condition, basis, target, tolerance < ROUGH)) is None:
            return None
        step, tangent, slope = found
        size = max(size, _length(cycle, step))
        if not size < (previous if iteration > 1 else _LONGEST):
            return None
        cycle, previous = base.shifted(step), size
        if cycle is not None and len(cycle.y) != len(base.y):
            row = None
        elif cycle is not None and size < tolerance:
            return Corrected(cycle, condition, tangent, slope, basis[0])
    return None


def at_place(cycle: PlaneCycle | None, place: Array, budget: CurveBudget) -> PlaneCycle | None:
    """The cycle near this one that has these values of the parameters, roughly."""
    previous, row = _LONGEST, None
    for _ in range(_STEPS):
        if cycle is None:
            break
        budget.spend(cycle)
        if (surface := _surface(cycle, row, [0, 1], exact=False)) is None:
            break
        back, basis, row = surface
        moves = basis[:, cycle.in_order(OTHER + VALUE, OTHER)]
        step = back + solve(moves.T, (place - cycle.place)[:, None])[:, 0] @ basis
        if not (size := _length(cycle, step)) < previous:
            break
        cycle, previous = cycle.shifted(step), size
        if cycle is not None and len(cycle.y) != len(row):
            row = None
        elif size < ROUGH:
            return cycle
    return None


def _length(cycle: PlaneCycle, change: Array) -> float:
    return float(np.linalg.norm(change / cycle.scale))


def _surface(
    cycle: PlaneCycle, row: Array | None, held: list[int], exact: bool
) -> tuple[Array, Array, Array] | None:
    """The shortest way back to the surface, its two directions, and a `row` for the next time.

    That row makes the Jacobian square; nearly any will do.
    """
    problem, scale = cycle.problem, cycle.scale
    residual, jacobian, by_other = cycle.linearise(exact)
    if row is None:
        row = np.random.default_rng(0).normal(size=len(cycle.y)) / scale[:OTHER]
    right = np.zeros((len(row), 3))
    right[:-1, 0], right[-1, 1], right[:-1, 2] = -residual, 1, -by_other * scale[OTHER]
    found = np.zeros((3, len(scale)))
    found[:, :OTHER] = problem.solve(jacobian, row, right, problem.scale(cycle.y)).T
    found[2, OTHER] = scale[OTHER]
    if not np.isfinite(found).all():
        return None
    orthonormal, triangle = np.linalg.qr((found[1:] / scale).T)
    basis = np.linalg.solve(triangle.T, found[1:])
    back = found[0] - (found[0] / scale) @ orthonormal @ basis
    if held:  # on an edge, the way back must not lead out of the rectangle
        entries = cycle.in_order(OTHER + VALUE, OTHER)[held]
        moves = basis[:, entries] / scale[entries]
        back -= np.linalg.lstsq(moves.T, back[entries] / scale[entries], rcond=None)[0] @ basis
    return back, basis, basis[0, :OTHER] / scale[:OTHER] ** 2


def _step(
    base: PlaneCycle, condition: CycleCondition, basis: Array, target: Target, exact: bool
) -> tuple[Array, Array, Array] | None:
    """Newton's step within the surface, the curve's tangent, and the slope of its traits."""

    def measured(cycle: PlaneCycle | None) -> Array:
        if cycle is None:
            return np.full(len(here), np.nan)
        return np.append(cycle.traits, condition(cycle))

    def along(direction: Array) -> Array:
        return difference(
            lambda step: measured(base.shifted(step * direction)), here, _DIFFERENCE, exact
        )

    here, count = measured(base), len(base.traits)
    slopes = np.transpose([along(direction) for direction in basis])
    if not (np.isfinite(slopes).all() and slopes[count:].any(axis=1).all()):
        return None
    size = np.linalg.norm(slopes[count:]) or 1
    matrix = np.vstack([slopes[count:] / size, target.normals @ slopes[:count]])
    misses = np.append(here[count:] / size, target.normals @ (here[:count] - target.through))
    try:
        shares = np.linalg.solve(matrix, np.c_[-misses, np.eye(len(misses))[-1]]).T
    except np.linalg.LinAlgError:
        return None
    slope = slopes[:count] @ shares[1]
    length = np.linalg.norm(slope / base.units)
    return shares[0] @ basis, shares[1] @ basis / length, slope / length
