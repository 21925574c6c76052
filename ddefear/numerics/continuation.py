"""Pseudo-arclength continuation of a curve G(y) = 0: equilibria, critical curves and cycles."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array, solve
from .tolerances import SOLVED

_NEWTON_STEPS = 10
_BESIDE_CHORD = 0.2  # of its length: a step bends less than that
_LOCATION_NODES = 6  # even, so that no node falls on the point that is being located
_LOCATION_RADII = (0.03, 0.003)  # of the step: the nodes' spread in the rough and the fine round
_OFF_CENTRE = (0.47, 0.53, 0.47, 0.53)  # bisections that miss a zero which symmetry puts midway


@dataclass(frozen=True)
class Point:
    """A point of the curve and the tangent there, of length 1 in the scaled unknowns."""

    y: Array
    tangent: Array


class ImplicitCurve:
    """A curve: n equations in n + 1 unknowns. Lengths are measured in units of `scale`."""

    first_step = 1e-3
    longest_step = 0.1
    shortest_step = 1e-10
    tolerance = 1e-10  # Newton's last step; the error that remains is about its square
    sharpest_turn = 0.3  # radians per step; more, and the step may have jumped to another curve
    solver: Callable[[Array, Array], Array] = staticmethod(solve)

    def linearise(self, y: Array) -> tuple[Array, Any]:
        """G(y) and its Jacobian."""
        raise NotImplementedError

    def scale(self, y: Array) -> Array:
        """The size of a unit step in each unknown, near y."""
        raise NotImplementedError

    def solve(self, jacobian: Any, row: Array, right: Array, scale: Array) -> Array:
        """Solve with the Jacobian bordered below by `row`, for each column of `right`."""
        matrix = np.vstack([jacobian, row]) * scale
        size = np.abs(matrix).max(axis=1, keepdims=True)
        return self.solver(matrix / size, right / size) * scale[:, None]

    def corrected(self, guess: Array, direction: Array) -> Point | None:
        """The curve's point in the plane through `guess` across `direction`, by Newton's method."""
        scale = self.scale(guess)
        row = direction / scale**2
        y, previous = guess, np.inf
        right = np.zeros((len(y), 2))
        right[-1, 1] = 1
        for iteration in range(_NEWTON_STEPS):
            residual, jacobian = self.linearise(y)
            right[:-1, 0] = -residual
            step, tangent = self.solve(jacobian, row, right, scale).T
            size = np.abs(step / scale).max()
            if not size < (previous if iteration > 1 else np.inf):
                return None
            y, previous = y + step, size
            if size < self.tolerance:
                return Point(y, tangent / np.linalg.norm(tangent / scale))
        return None

    def rebase(self, point: Point) -> Point:
        """Adapt the equations or the unknowns to a point, before the step away from it."""
        return point

    def turn_allowed(self, length: float) -> float:
        """The sharpest in a step of this length."""
        return self.sharpest_turn

    def bend(self, point: Point, length: float) -> Array | float:
        """By how much the curve is expected to leave the tangent within a step of this length."""
        return 0.0

    def accepts(self, start: Point, end: Point) -> bool:
        """Whether a smooth step stands. A refused one is tried again, shorter."""
        return True

    def retreat(self, point: Point) -> Point:
        """The point from which to try again, after a step from this one has failed."""
        return point


def correct(problem: ImplicitCurve, guess: Array, direction: Array) -> Point | None:
    """The curve's point in the plane through `guess` across `direction`, if Newton finds it."""
    with np.errstate(all="ignore"):  # an iterate that strays gives NaN, which ends the attempt
        return problem.corrected(guess, direction)


def follow(problem: ImplicitCurve, start: Point) -> Iterator[tuple[Point, Point]]:
    """Yield each step along the tangent as (from, to). It ends only where no step succeeds."""
    point, step = problem.rebase(start), problem.first_step
    while step >= problem.shortest_step:
        scale = problem.scale(point.y)
        heading = _unit(point.tangent / scale)
        guess = point.y + step * heading * scale + problem.bend(point, step)
        reached = correct(problem, guess, point.tangent)
        turn = np.inf
        if reached is not None:
            chord = _unit((reached.y - point.y) / scale)
            onward = _unit(reached.tangent / scale)
            turn = float(np.linalg.norm(chord - heading) + np.linalg.norm(onward - chord))
        if reached is None or not (
            turn <= problem.turn_allowed(step) and problem.accepts(point, reached)
        ):
            point, step = problem.retreat(point), step / 3
            continue
        yield point, reached
        point = problem.rebase(reached)
        growth = np.clip(0.6 * problem.turn_allowed(step) / max(turn, SOLVED), 0.5, 3)
        step = min(step * growth, problem.longest_step)


def hermite(a: Point, b: Point, scale: Array, fraction: Array | float) -> Array:
    """The curve at a fraction of the chord from a to b, estimated from their tangents.

    The unknowns are on the last axis, and the other axes broadcast.
    """
    chord = b.y - a.y
    row = chord / scale**2
    length = (row * chord).sum(-1, keepdims=True)
    bend_a, bend_b = (
        p.tangent * length / (row * p.tangent).sum(-1, keepdims=True) - chord for p in (a, b)
    )
    bend = fraction * (1 - fraction) * ((1 - fraction) * bend_a - fraction * bend_b)
    return a.y + fraction * chord + bend


def cubic(problem: ImplicitCurve, a: Point, b: Point, fraction: float) -> Array:
    """`hermite` in the problem's own scale."""
    return hermite(a, b, problem.scale(a.y), fraction)


def between(problem: ImplicitCurve, a: Point, b: Point, fraction: float) -> Point | None:
    """The point of the curve at a fraction of the chord from a to b."""
    return correct(problem, cubic(problem, a, b, fraction), b.y - a.y)


def steps_beside(chords: Array, offsets: Array, slack: float) -> Iterator[tuple[int, float]]:
    """The steps that may run through a point, each with the share of its chord that is nearest.

    `offsets` lead from each step's start to the point. Both are scaled, with a row for each step.
    """
    lengths = np.linalg.norm(chords, axis=1)
    shares = ((offsets * chords).sum(axis=1) / lengths**2).clip(0, 1)
    misses = np.linalg.norm(offsets - shares[:, None] * chords, axis=1)
    for index in np.flatnonzero(misses < _BESIDE_CHORD * lengths + slack).tolist():
        yield index, float(shares[index])


def locate(
    problem: ImplicitCurve, a: Point, b: Point, test: Callable[[Point], float]
) -> Point | None:
    """The point between a and b where `test` changes sign, or None if it cannot be found.

    The zero is bracketed, and then interpolated from points on both sides. Newton's method is
    never applied at the zero itself, where another curve may cross this one.
    """
    low, high, at_low, at_high = 0.0, 1.0, test(a), test(b)
    if at_low == 0 or at_high == 0:
        return a if at_low == 0 else b
    for share in _OFF_CENTRE:
        middle = low + share * (high - low)
        point = between(problem, a, b, middle)
        value = np.nan if point is None else test(point)
        if value * at_low > 0:
            low, at_low = middle, value
        elif np.isfinite(value):
            high, at_high = middle, value
    centre = low + (high - low) * at_low / (at_low - at_high)
    nodes = np.polynomial.chebyshev.chebpts1(_LOCATION_NODES)
    for radius in _LOCATION_RADII:
        points = [between(problem, a, b, centre + radius * node) for node in nodes]
        rows = [np.r_[test(p), p.y, p.tangent] for p in points if p is not None]
        if len(rows) < len(nodes) or not np.isfinite(rows).all():
            return None
        found = interpolate_zero(nodes, np.array(rows))
        if found is not None:
            centre += radius * found[0]
            if radius == _LOCATION_RADII[-1]:
                return Point(*np.split(found[1][1:], 2))
    return None


def interpolate_zero(nodes: Array, rows: Array) -> tuple[float, Array] | None:
    """Where in [-1, 1] the polynomial through the first column vanishes, and all columns there."""
    coefficients = np.linalg.solve(np.vander(nodes, increasing=True), rows)
    roots = np.polynomial.polynomial.polyroots(coefficients[:, 0])
    roots = roots[(np.abs(roots.imag) < SOLVED) & (np.abs(roots) <= 1.5)].real
    if not len(roots):
        return None
    root = roots[np.abs(roots).argmin()]
    slope = np.polynomial.polynomial.polyder(coefficients[:, 0])
    value = np.polynomial.polynomial.polyval
    root -= value(root, coefficients[:, 0]) / (value(root, slope) or np.inf)
    # Offsets from the first row keep a column that is constant exactly so.
    offsets = np.linalg.solve(np.vander(nodes, increasing=True), rows - rows[0])
    return float(root), rows[0] + value(root, offsets)


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)
