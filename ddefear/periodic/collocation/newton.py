"""Newton's method for an orbit, which makes each Jacobian last for several steps.

A residual costs a fraction of a Jacobian and its factors. The last Jacobian is taken at the orbit
itself, so that it gives the tangent and the multipliers too.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ...numerics.arrays import Array
from ...numerics.continuation import Point
from .bordered import EXACT, BorderedMatrix
from .weighted import Triplets

_JACOBIANS, _REUSES = 10, 6  # the most in all, and the most further steps with each
_CONTRACTION = 0.3  # a step with an old Jacobian must be at most this share of the step before
_ROUGH = 1e-4  # the relative accuracy of a step, which the next one makes up for
_REFINING = 0.01  # the same for a correction, whose matrix is only near the right one
_AIM = 0.02  # of the tolerance: the error at which the last Jacobian is taken


class Linearisable(Protocol):
    """What is needed here of a collocation problem."""

    tolerance: float

    def scale(self, y: Array) -> Array: ...
    def residual(self, y: Array) -> Array: ...
    def linearise(self, y: Array) -> tuple[Array, Triplets | None]: ...
    def bordered(self, jacobian: Triplets, row: Array, scale: Array) -> BorderedMatrix: ...


def newton(problem: Linearisable, guess: Array, direction: Array) -> Point | None:
    """The orbit in the plane through `guess` across `direction`, if the method finds it."""
    scale = problem.scale(guess)
    row, y, previous = direction / scale**2, guess.copy(), np.inf
    matrix: BorderedMatrix | None = None
    found: Point | None = None
    for iteration in range(_JACOBIANS):
        residual, jacobian = problem.linearise(y)
        if jacobian is None:
            break
        right, tangent = np.append(-residual, 0), None
        # The old matrix may do for a last step and the tangent.
        if matrix and np.abs(step := matrix.solve(right, _REFINING)).max() < problem.tolerance:
            tangent = _tangent(matrix, jacobian, row, scale)
        if matrix is None or tangent is None:
            matrix = problem.bordered(jacobian, row, scale)
            step = matrix.solve(right, _ROUGH)
        size = float(np.abs(step).max())
        if not size < (previous if iteration > 1 else np.inf):
            break
        y, previous = y + step * scale, size
        if size >= problem.tolerance:
            y = _with_same_matrix(problem, matrix, y, step, scale)
            continue
        if tangent is None:
            tangent = matrix.solve(np.append(np.zeros(len(residual)), 1))
        tangent, first = tangent / np.linalg.norm(tangent), found is None
        if not np.isfinite(tangent).all():
            break
        found = Point(y, tangent * scale)
        # The tangent is that of a point one step away, and its last entry tells a fold.
        if not first or np.linalg.norm(step) < _REFINING * abs(tangent[-1]) + EXACT:
            break
    return found


def _tangent(matrix: BorderedMatrix, jacobian: Triplets, row: Array, scale: Array) -> Array | None:
    """That of a Jacobian, by refining that of an older `matrix`; None if they are too unlike.

    Its last entry tells a fold, and so must have its digits however small it is.
    """
    rows, unknowns, entries = jacobian
    tangent = matrix.solve(np.append(np.zeros(len(row) - 1), 1), _ROUGH)
    previous = length = float(np.linalg.norm(tangent))
    for _ in range(_REUSES):
        unscaled = tangent * scale
        miss = np.append(np.bincount(rows, entries * unscaled[unknowns]), row @ unscaled - 1)
        change = matrix.solve(miss, _REFINING)
        size, tangent = float(np.linalg.norm(change)), tangent - change
        if not size < _CONTRACTION * previous:
            break
        if size * max(size / previous, _REFINING) < _ROUGH * abs(tangent[-1]) + EXACT * length:
            return tangent
        previous = size
    return None


def _with_same_matrix(
    problem: Linearisable, matrix: BorderedMatrix, y: Array, step: Array, scale: Array
) -> Array:
    """Go on from a `step` to `y`, for as long as that gains fast.

    The matrix is updated by Broyden's method, in the form of Kelley, Iterative Methods for Linear
    and Nonlinear Equations (1995), section 7.3.
    """
    steps, squares = [step], [step @ step]
    rate = np.sqrt(squares[0])  # at first, as convergence is quadratic
    while len(steps) <= _REUSES and rate * np.sqrt(squares[-1]) > _AIM * problem.tolerance:
        step = matrix.solve(np.append(-problem.residual(y), 0), _REFINING)
        for earlier, later, square in zip(steps, steps[1:], squares, strict=False):
            step += later * (earlier @ step / square)
        step /= 1 - steps[-1] @ step / squares[-1]
        rate = np.sqrt(step @ step / squares[-1])
        if not rate < _CONTRACTION:
            break
        y = y + step * scale
        steps.append(step)
        squares.append(step @ step)
    return y
