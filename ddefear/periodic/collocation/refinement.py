"""Solving an orbit again: at a given value, or on a mesh that suits it better."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...numerics.continuation import Point, correct
from .collocation import VALUE, Collocation
from .mesh import FEWEST_INTERVALS, Mesh
from .orbit import ALONG_BRANCH, FINE_ENOUGH, Accuracy, Orbit

_TIGHTEST = 1e-11  # rounding error would steer the mesh below this
_ROUNDS = 4  # of each refinement; a mesh that is not good by then gains little from more
_AIM = 0.2  # of the multiplier's tolerance, so that one round mostly does
_MOST_TIGHTENING = 0.01  # in one round, since a poor multiplier says little of the mesh
_MOST_EASING = 2.0  # from one orbit of a branch to the next
_NO_GAIN = 0.9  # a round that leaves more of that need has met the limit of the mesh


def at_fixed_value(problem: Collocation, guess: Point, value: float) -> Point | None:
    """The orbit near `guess` at exactly this value of the parameter."""
    y, direction = guess.y.copy(), np.zeros(len(guess.y))
    y[VALUE], direction[VALUE] = value, np.copysign(problem.scale(y)[VALUE], guess.tangent[VALUE])
    point = correct(problem, y, direction)
    if point is not None:
        point.y[VALUE] = value
    return point


def refined(
    orbit: Orbit, accuracy: Accuracy, tolerance: float | None = None, *, hold_value: bool = False
) -> tuple[Orbit, float]:
    """The orbit on a mesh that suits it, and the tolerance of that mesh.

    The tolerance is tightened for as long as the trivial multiplier is poor and gains from it.
    """
    tolerance = tolerance or accuracy.mesh
    best = replace(orbit, slack=accuracy.slack) if orbit.slack > accuracy.slack else orbit
    if not best.suits(tolerance):
        best = remeshed(best, tolerance, hold_value)
    for _ in range(_ROUNDS):
        error = best.spectrum.error
        if error <= accuracy.multiplier or tolerance <= _TIGHTEST:
            break
        tighter = max(
            tolerance * max(_AIM * accuracy.multiplier / error, _MOST_TIGHTENING), _TIGHTEST
        )
        finer = remeshed(best, tighter, hold_value)
        if not finer.spectrum.lost and finer.spectrum.error < error:
            best = finer
        elif finer.spectrum.lost or len(finer.problem.mesh.widths) > FEWEST_INTERVALS:
            break  # but the coarsest mesh may only have needed a tighter tolerance to grow
        tolerance = tighter
    return best, tolerance


def next_tolerance(orbit: Orbit, tolerance: float) -> float:
    """That of the mesh for the next orbit of a branch, if this one had `tolerance`.

    It is tightened before an orbit has to be solved twice, and eased once that is of no more use.
    """
    error = orbit.spectrum.error / (_AIM * ALONG_BRANCH.multiplier)
    change = _MOST_EASING
    if not orbit.spectrum.lost and error > 0:
        change = 1 if error > 1 / _AIM else min(error**-0.5, _MOST_EASING)
    return max(min(change * tolerance, ALONG_BRANCH.mesh), _TIGHTEST)


def remeshed(orbit: Orbit, tolerance: float, hold_value: bool = False) -> Orbit:
    """The orbit on a mesh that meets the tolerance and its kinks, as far as a few rounds get."""
    worst = orbit.needs(tolerance).max()
    for _ in range(_ROUNDS):
        orbit, before = _on(orbit.mesh_for(tolerance), orbit, hold_value), worst
        worst = orbit.needs(tolerance).max()
        if worst < FINE_ENOUGH or worst > _NO_GAIN * before:
            break
    return realigned(orbit, hold_value)


def realigned(orbit: Orbit, hold_value: bool = False) -> Orbit:
    """The orbit with the nearest edges moved onto its kinks."""
    for _ in range(_ROUNDS):
        if orbit.aligned:
            break
        orbit = _on(orbit.problem.mesh.nudged(orbit.breaks), orbit, hold_value)
    return orbit


def _on(mesh: Mesh, orbit: Orbit, hold_value: bool) -> Orbit:
    """The orbit on another mesh, or as it is if it cannot be solved there."""
    problem, guess = orbit.problem.moved(orbit.point, mesh)
    if hold_value:
        point = at_fixed_value(problem, guess, orbit.value)
    else:
        point = correct(problem, guess.y, guess.tangent)
    return orbit if point is None else Orbit(problem, point, slack=orbit.slack)
