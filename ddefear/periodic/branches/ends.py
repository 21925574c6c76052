"""The ways in which a branch of cycles ends."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ...model.model import system_of
from ...numerics.arrays import Array
from ...numerics.continuation import Point
from ...numerics.zeros import find_zero
from ..collocation.collocation import LOG_PERIOD, VALUE, Collocation
from ..collocation.orbit import ALONG_BRANCH, Orbit
from ..collocation.refinement import at_fixed_value
from .step import LOCATION, CycleSegment

_CLOSINGS = ("hopf", "period-doubling")
_THROUGH_ZERO = 0.1  # of its size at a step's ends: a wave that gets no smaller only turned round
_OVERSHOOT = 1e-7  # of a state's size: the error of the mesh may take it that far past a bound
_SETTLED = 1e-5  # the parameter's share of a step, once it has all but reached a limit
_STEADY = 1e-2  # the extrema's change per e-fold of the period, on the way to an infinite one
_LONGEST_PERIOD = 1000  # times the period at the start, or the longest delay
_VANISHED = 8.0  # e-folds by which a state has sunk towards its bound, over the whole cycle
_DEEPEST = np.log(1e280)
_LARGEST = 1e4  # times the states' size at the start


def _part(kind: str, problem: Collocation, point: Point) -> Array:
    """What vanishes at a Hopf point or a doubling: the wave, or the difference of its halves."""
    mesh, profile = problem.mesh, problem.profile(point.y)
    if kind == "hopf":
        return profile - mesh.weights @ profile
    return mesh.asymmetry(profile)


def collapsed(step: CycleSegment) -> bool:
    """Whether a step has fallen onto the equilibrium, or onto a cycle of half the period."""
    for kind in _CLOSINGS:
        first, last = (_part(kind, step.problem, point) for point in (step.a, step.b))
        if step.problem.product(last, last) < _THROUGH_ZERO**2 * step.problem.product(first, first):
            return True
    return False


def closing(step: CycleSegment) -> tuple[str, Point] | None:
    """The Hopf point or period doubling that a step has passed through, if any.

    Beyond it the branch retraces itself half a period out of phase, so a part changes its sign.
    """
    problem = step.problem
    for kind in _CLOSINGS:
        part = functools.partial(_part, kind, problem)
        first, last = part(step.a), part(step.b)
        size, overlap = problem.product(first, first), problem.product(first, last)
        if overlap >= 0:
            continue

        def along_first(fraction: float, first: Array = first, part: Any = part) -> float:
            return problem.product(first, part(step.estimate(fraction)))

        end = step.estimate(find_zero(along_first, (0, size), (1, overlap), LOCATION))
        left = problem.product(part(end), part(end))
        if left < _THROUGH_ZERO**2 * max(size, problem.product(last, last)):
            end.tangent[VALUE] = 0
            return kind, end
    return None


def landing(orbit: Orbit, reach: float) -> Point | None:
    """The orbit at the range's end, if that is near. Beyond it the model may be undefined."""
    y, tangent = orbit.point.y, orbit.point.tangent
    limit = orbit.problem.frame.limits[int(tangent[VALUE] > 0)]
    if not abs(limit - y[VALUE]) < reach * abs(tangent[VALUE]):
        return None
    distance = (limit - y[VALUE]) / tangent[VALUE]
    guess = Point(y + distance * tangent, tangent)
    point = at_fixed_value(orbit.problem, guess, limit)
    if point is None:
        return None
    miss = np.linalg.norm((point.y - guess.y) / orbit.problem.scale(y))
    return point if miss < orbit.problem.sharpest_turn / 2 * distance + _OVERSHOOT else None


def clearance(orbit: Orbit) -> Array:
    """How far each state keeps within its range, relative to its size; negative if it does not."""
    lower, upper = orbit.problem.frame.equations.bounds(orbit.value)
    low, high = orbit.extrema
    size, frame = np.maximum(high, -low), orbit.problem.frame
    for stage in system_of(frame.equations.model).stages:
        # A sum of a flow that is never negative is not negative, whatever its polynomial does.
        if low[stage] <= lower[stage] <= 0 and _only_enters(orbit, stage):
            lower[stage] = -np.inf
    gap = np.minimum(low - lower, upper - high) / np.where(size > 0, size, 1)
    # These cannot cross a bound, though they may touch it.
    safe = np.ones(frame.equations.size, dtype=bool)
    safe[frame.free] = False
    ends = frame.equations.coordinates
    count = len(gap)
    safe[:count] |= (ends.low[:count] >= lower) & (ends.high[:count] <= upper)
    return np.where(safe[:count], 1, np.minimum(gap, 1) + _OVERSHOOT)


def _only_enters(orbit: Orbit, stage: int) -> bool:
    equations = orbit.problem.frame.equations
    terms = equations.terms(orbit.read(orbit.problem.mesh.nodes).arguments, orbit.value)
    inflow = terms[:, equations.inflows[stage]]
    return bool(inflow.min() >= -ALONG_BRANCH.mesh * inflow.max())


def false_turn(step: CycleSegment, before: Orbit, now: Orbit) -> bool:
    """Whether a turn may be the work of error, after which the branch would retrace itself.

    Accuracy is also lost in a canard explosion, where the parameter hardly moves at all.
    """
    return before.spectrum.lost and now.spectrum.lost and step.slope > _SETTLED


def limit_reached(start: Orbit, before: Orbit, now: Orbit, length: float) -> str | None:
    """The end that the branch approaches without ever getting there, if it is close to one."""
    frame = now.problem.frame
    if now.period > _LONGEST_PERIOD * max(start.period, now.reach):
        return "infinite-period"
    if underflowing(now).any():
        return "underflow"
    scale = min(
        frame.parameter_range.scale(now.value), max(abs(now.value), abs(start.value)) or np.inf
    )
    drift = abs(now.value - before.value) / (scale * length)
    growth = now.point.y[LOG_PERIOD] - before.point.y[LOG_PERIOD]
    moved = np.abs(now.extrema - before.extrema).max(axis=0)
    steady = (moved <= _STEADY * growth * np.abs(now.extrema).max(axis=0)).all()
    if steady and growth > 0.1 * length and drift < (_STEADY if now.spectrum.lost else _SETTLED):
        return "infinite-period"
    if drift > _SETTLED:
        return None
    if vanished(now).any():
        return "branch-point"
    if (now.problem.units > _LARGEST * frame.units[frame.free]).any():
        return "unbounded"
    return None


def underflowing(orbit: Orbit) -> Array:
    """For each variable, whether its rate is divided by a distance that floats can hardly hold."""
    frame = orbit.problem.frame
    depth = np.abs(frame.complete(orbit.profile)).max(axis=0)
    return frame.equations.divided & (depth > _DEEPEST)


def vanished(orbit: Orbit) -> Array:
    """For each variable, whether it stays right by a bound all through the cycle."""
    frame = orbit.problem.frame
    ends, change = frame.equations.coordinates, frame.complete(orbit.profile) - frame.rest
    sunk = ends.logarithmic & (change.max(axis=0) < -_VANISHED)
    return sunk | (ends.finite_ends == 2) & (change.min(axis=0) > _VANISHED)
