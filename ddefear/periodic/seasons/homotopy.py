"""From a poor guess z₀ to a cycle, along a curve on which λ goes from 0 to 1.

The homotopies are those of Allgower and Georg, Numerical Continuation Methods, 1990.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ...numerics.continuation import ImplicitCurve, Point, correct, follow
from ...progress import Advance
from ..collocation.collocation import VALUE
from ..collocation.mesh import DEGREE
from .collocation import SeasonalCollocation, with_column
from .newton import Guess, sunk

_SHARE = 0.02  # of the work that is left, for one path
_MIXING = 8.0  # its sinh is the first rate of exchange, per season: far above those of a model
_ASTRAY = -1.0  # a path whose λ falls below this leads away


class NewtonHomotopy(ImplicitCurve):
    """F(z) = (1 - λ)·F(z₀). Its last unknown is λ.

    From an equilibrium of the averaged model, it turns the seasons up. From a rare invader in
    logarithms, it lifts the extra mortality that would keep it rare.
    """

    first_step, longest_step, shortest_step = 0.1, 0.6, 1e-4
    tolerance, sharpest_turn = 1e-4, 0.7

    def __init__(self, problem: SeasonalCollocation, y: Array) -> None:
        self.problem, self._value, self._miss = problem, y[VALUE], problem.residual(y)

    def unknowns(self, y: Array) -> Array:
        return np.r_[y[:VALUE], self._value]

    def linearise(self, y: Array) -> tuple[Array, Any]:
        residual, jacobian = self.problem.linearise(self.unknowns(y))
        return residual - (1 - y[VALUE]) * self._miss, with_column(jacobian, self._miss)

    def scale(self, y: Array) -> Array:
        return np.r_[self.problem.scale(y)[:VALUE] * np.sqrt(len(y)), 1]

    def solve(self, jacobian: Any, row: Array, right: Array, scale: Array) -> Array:
        return self.problem.solve(jacobian, row, right, scale)

    def rebase(self, point: Point) -> Point:
        old = self.problem
        self.problem = SeasonalCollocation(old.frame, old.mesh, old.profile(point.y), old.spacing)
        return point


class MixingHomotopy(NewtonHomotopy):
    """The states are exchanged with a reservoir that holds z₀, at a rate that falls to 0.

    So they stay positive without logarithms, however unlike the cycle is to the guess.
    """

    def __init__(self, problem: SeasonalCollocation, y: Array) -> None:
        super().__init__(problem, y)
        mesh, self._reservoir = problem.mesh, y[:VALUE].copy()
        mixed = np.isin(problem.frame.free, problem.forcing.system.free_states)
        self._widths = np.zeros(len(y) - 1)  # by which each equation is multiplied
        problem.profile(self._widths)[:] = np.outer(mesh.widths.repeat(DEGREE), mixed)

    def linearise(self, y: Array) -> tuple[Array, Any]:
        residual, jacobian = self.problem.linearise(self.unknowns(y))
        angle, mixed = _MIXING * (1 - y[VALUE]), np.flatnonzero(self._widths)
        rates, excess = np.sinh(angle) * self._widths, y[:VALUE] - self._reservoir
        if jacobian is not None:
            more = mixed, mixed, rates[mixed]
            rows, unknowns, entries = map(np.concatenate, zip(jacobian, more, strict=True))
            jacobian = rows, unknowns, entries
        by_share = -_MIXING * np.cosh(angle) * self._widths * excess
        return residual + rates * excess, with_column(jacobian, by_share)


def improved(
    guess: Guess, steps: int, advance: Advance, kind: type[NewtonHomotopy]
) -> Guess | None:
    """A guess from which Newton's method should converge, or one in which a state has `sunk`."""
    path, y = kind(*guess), np.r_[guess[1][:VALUE], 0]
    spent = guess[0].forcing.budget.share(_SHARE)
    start = correct(path, y, np.r_[np.zeros(len(y) - 1), 1])
    farthest = None
    for a, b in itertools.islice(follow(path, start) if start else (), steps):
        advance(1)
        if b.y[VALUE] >= 1:
            share = (1 - a.y[VALUE]) / (b.y[VALUE] - a.y[VALUE])
            return path.problem, path.unknowns(a.y + share * (b.y - a.y))
        if sunk(path.problem, b.y):
            return path.problem, path.unknowns(b.y)
        if b.y[VALUE] < _ASTRAY or spent():
            break
        farthest = b.y if farthest is None or b.y[VALUE] > farthest[VALUE] else farthest
    # A path may end in a corner, where a date passes an edge. The mixing has then done some good.
    if farthest is None or kind is not MixingHomotopy:
        return None
    return path.problem, path.unknowns(farthest)
