"""From a branch point of cycles onto the branch that crosses there.

An absent species may invade, a species may be lost, or the same species may cycle in another way,
as when a symmetry breaks.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...numerics.arrays import Array
from ...numerics.continuation import Point, correct
from ..collocation.collocation import LOG_PERIOD, VALUE, Collocation
from ..collocation.orbit import ALONG_BRANCH, Orbit
from ..collocation.refinement import refined
from .ends import vanished
from .seeds import posed, solved

_AT_ONE = 1e-3  # an absent species' growth in one period, below which it is at its threshold
_AMPLIFIED = 1e3  # a push that moves an absent variable by more of its units has met a null vector
_FEW = 1e-4  # of its unit: an invader's peak in the first trial
_FELT = (1e-3, 3e-2)  # by how much the invaders should move the residents and the parameter
_TRIALS, _MOST_FACTOR = 10, 1e3  # of their number, and the most by which one differs from the last
_MOST_OF_RANGE = 0.1  # that the first invaders take up, if their range is bounded
_ASIDE = 0.37 * Collocation.first_step  # no whole number of steps, lest one end on the point
_GONE = 1e-3  # of its size at the start: a stage that has shrunk so far goes with its species


def _null_vector(problem: Collocation, y: Array, along: Array) -> Array:
    """That which lies across `along`. At a branch point any solution is nearly the null vector."""
    scale = problem.scale(y)
    push = np.random.default_rng(0).normal(size=problem.profile(y).shape) * problem.units
    right = problem.pack(push, 0, 0)[:, None]
    return problem.solve(problem.linearise(y)[1], along / scale**2, right, scale)[:, 0]


def _chord(orbit: Orbit, before: Orbit, after: Orbit) -> Array:
    """The way of the branch. The tangent at a branch point may be that of either."""
    first, last = (
        one.problem.carried([one.point.y], orbit.problem.mesh)[0] for one in (before, after)
    )
    return orbit.problem.in_phase(last - first)


def crossing(orbit: Orbit, before: Orbit, after: Orbit) -> list[tuple[Orbit, Orbit]]:
    """For each way out with the same species: the branch point heading there, and a first orbit."""
    problem, y = Collocation(orbit.problem.frame, orbit.problem.mesh, orbit.profile), orbit.point.y
    null, scale, found = (
        _null_vector(problem, y, _chord(orbit, before, after)),
        problem.scale(y),
        [],
    )
    null /= np.linalg.norm(null / scale)
    for way in (null, -null):
        if first := correct(problem, y + problem.first_step * way, way):
            heading = (first.y - y) / np.linalg.norm((first.y - y) / scale)
            found.append((Orbit(problem, Point(y, heading)), Orbit(problem, first)))
    return found


def invaders(orbit: Orbit) -> Array | None:
    """The course of the absent variables that can begin to invade here, if there are any."""
    frame, mesh = orbit.problem.frame, orbit.problem.mesh
    course = np.zeros((mesh.size, frame.equations.size))
    for state, rates in zip(frame.lone, orbit.lone_rates().T, strict=True):
        if abs(mesh.weights @ rates) < _AT_ONE:
            growth = mesh.integral(rates)
            course[:, state] = np.exp(growth - growth.max()) * frame.units[state]
            return course
    every = np.delete(np.arange(frame.equations.size), frame.lone)
    if len(every) == len(frame.free):
        return None
    profile = frame.complete(orbit.profile)[:, every]
    problem = Collocation(replace(frame, free=every), mesh, profile)
    y = problem.pack(profile, orbit.point.y[LOG_PERIOD], orbit.value)
    course[:, every] = problem.profile(_null_vector(problem, y, problem.pack(0 * profile, 0, 1)))
    course[:, frame.free] = 0
    sizes = np.abs(course).max(axis=0) / frame.units
    if not sizes.max() > _AMPLIFIED:
        return None
    return np.abs(course) * (sizes > _AMPLIFIED) / sizes.max()


def invaded(orbit: Orbit, course: Array) -> Orbit | None:
    """The residents with a few invaders, heading for more.

    How many are few is found by trial: enough to be felt, and no more.
    """
    frame, mesh = orbit.problem.frame, orbit.problem.mesh
    residents, (lower, upper) = frame.variables(orbit.profile), frame.equations.bounds(orbit.value)
    states = slice(len(lower))
    course = course.copy()
    course[:, states] *= np.where(residents[0, states] == upper, -1, 1)
    peaks = np.abs(course[:, states]).max(axis=0)
    most = _MOST_OF_RANGE * ((upper - lower) / peaks)[peaks > 0].min(initial=np.inf)
    amount = min(_FEW, most)
    for _ in range(_TRIALS):
        variables = residents + amount * course
        problem, y = posed(
            frame.equations.model, frame.parameter_range, mesh, variables, orbit.period, orbit.value
        )
        new = ~np.isin(problem.frame.free, frame.free)
        point = correct(problem, y, _more_of(problem, y, residents, new))
        felt = np.inf
        if point is not None:
            moved = (point.y - y) / problem.scale(y)
            felt = float(
                np.linalg.norm(np.append(problem.profile(moved)[:, ~new], moved[LOG_PERIOD:]))
            )
            if felt < _FELT[1] and (felt > _FELT[0] or amount == most):
                found = refined(Orbit(problem, point), ALONG_BRANCH)[0]
                return Orbit(*found.problem.moved(found.point, found.problem.mesh))
        factor = np.clip(np.divide(np.mean(_FELT) / 2, felt), 1 / _MOST_FACTOR, _MOST_FACTOR)
        amount = min(amount * float(factor), most)
    return None


def _more_of(problem: Collocation, y: Array, residents: Array, new: Array) -> Array:
    """The way in which the `new` variables all grow in proportion."""
    frame, profile = problem.frame, problem.profile(y)
    gaps = (frame.variables(profile) - residents)[:, frame.free]
    stretch = frame.equations.coordinates.linearise(frame.free, profile)[1]
    return problem.pack(np.where(new & (stretch != 0), gaps / stretch, 0), 0, 0)


def without_vanished(orbit: Orbit) -> Orbit | None:
    """The cycle without the species that are all but lost from this one."""
    frame, mesh = orbit.problem.frame, orbit.problem.mesh
    variables, ends = frame.variables(orbit.profile), frame.equations.coordinates
    nearer = np.where(variables[0] - ends.low < ends.high - variables[0], ends.low, ends.high)
    shrunk = ~ends.logarithmic & (np.abs(variables).max(axis=0) < _GONE * frame.units)
    variables = np.where(vanished(orbit), nearer, np.where(shrunk, 0, variables))
    model, value = frame.equations.model, orbit.point.y[VALUE]
    found = solved(*posed(model, frame.parameter_range, mesh, variables, orbit.period, value))
    if found is None:
        return None
    # It is taken a little to one side, so that a step passes the branch point and shows it.
    y, tangent = found.point.y, found.point.tangent
    inwards = 1 if 2 * value < sum(frame.limits) else -1
    point = correct(found.problem, y + inwards * _ASIDE * tangent, tangent)
    return Orbit(found.problem, point) if point else None
