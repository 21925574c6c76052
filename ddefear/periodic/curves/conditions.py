"""What a cycle meets on each kind of curve, as a function that vanishes there.

A cycle has the multiplier μ if the matrix M(μ) of its disturbances is singular, in which each
period of the past counts 1/μ times the next. With its nearly null vectors v and w, the function is
w*·M·v. This is the minimally augmented system of Govaerts, Kuznetsov and Dhooge, SIAM J. Numer.
Anal. 43 (2005) 231–252. Unlike a computed multiplier, it is smooth where two of them meet.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import EPSILON, Array
from ..collocation.bordered import NO_PIVOT
from ..collocation.collocation import LOG_PERIOD
from ..collocation.weighted import Triplets
from .plane import PlaneCycle

_FULL_UP_TO, _FULL_SHARE = 200, 0.05  # the size, or share of entries, at which sparsity is no gain
_FIRST_ROUNDS = 3  # of inverse iteration, from a random start


class CycleCondition:
    """None at all, as for a cycle that is only carried through the plane."""

    has_angle = False

    def near(self, cycle: PlaneCycle) -> CycleCondition | None:
        """The form that it takes around this cycle and on its mesh, if there is one."""
        return self

    def anew(self) -> CycleCondition:
        """Without what it knows of a mesh."""
        return self

    def __call__(self, cycle: PlaneCycle) -> Array:
        return np.zeros(0)

    def critical(self, cycle: PlaneCycle) -> list[complex]:
        """The multipliers that it puts on the unit circle."""
        return []


@dataclass(frozen=True)
class FixedPeriod(CycleCondition):
    """With a long period, this is as good as the curve of the homoclinic loop."""

    log_period: float

    def __call__(self, cycle: PlaneCycle) -> Array:
        return np.array([cycle.y[LOG_PERIOD] - self.log_period])


@dataclass(frozen=True)
class InvasionThreshold(CycleCondition):
    """The absent `variables` neither grow nor die out."""

    variables: Array

    def __call__(self, cycle: PlaneCycle) -> Array:
        own = (rate for group, rate in cycle.invaders() if np.array_equal(group, self.variables))
        return np.array([next(own, np.nan)])

    def critical(self, cycle: PlaneCycle) -> list[complex]:
        return [1]


@dataclass(frozen=True)
class CriticalMultiplier(CycleCondition):
    """One that is 1, -1 or complex, as the `kind` of the curve says."""

    kind: str
    left: Array | None = None
    right: Array | None = None

    @property
    def has_angle(self) -> bool:  # type: ignore[override]
        return self.kind == "torus"

    def critical(self, cycle: PlaneCycle) -> list[complex]:
        if self.has_angle:
            return [np.exp(1j * cycle.angle), np.exp(-1j * cycle.angle)]
        return [1 if self.kind == "cycle-fold" else -1]

    def anew(self) -> CriticalMultiplier:
        return CriticalMultiplier(self.kind)

    def __call__(self, cycle: PlaneCycle) -> Array:
        assert self.left is not None and self.right is not None
        found = self._matrix(cycle)
        value = np.nan
        if found is not None and len(found[1]) == len(self.right):
            rows, unknowns, entries = found[0]
            value = (self.left[rows].conj() * entries) @ self.right[unknowns]
        return np.array([np.real(value), np.imag(value)])[: 1 + self.has_angle]

    def near(self, cycle: PlaneCycle) -> CriticalMultiplier | None:
        if (found := self._matrix(cycle)) is None:
            return None
        (rows, unknowns, entries), units = found
        entries = entries * units[unknowns]
        norms = np.bincount(rows, np.abs(entries), len(units))
        if not (np.isfinite(norms).all() and norms.all()):
            return None
        pivots = np.ones(len(units))
        pivots[-1] = NO_PIVOT if self._moves_period(cycle) else 1
        if not (solve := _factorised((rows, unknowns, entries * (pivots / norms)[rows]), pivots)):
            return None
        if self.left is None or self.right is None or len(self.right) != len(units):
            left, right = (
                np.random.default_rng(0).normal(size=(2, len(units))).astype(entries.dtype)
            )
            rounds = _FIRST_ROUNDS
        else:
            left, right, rounds = self.left * norms, self.right / units, 1
        for _ in range(rounds):
            right = solve(left / np.linalg.norm(left) * pivots, False)
            left = solve(right / np.linalg.norm(right), True) * pivots
        left, right = left / np.linalg.norm(left), right / np.linalg.norm(right)
        return CriticalMultiplier(self.kind, left / norms, right * units)

    def _moves_period(self, cycle: PlaneCycle) -> bool:
        return self.kind == "cycle-fold" and cycle.free_period

    def _matrix(self, cycle: PlaneCycle) -> tuple[Triplets, Array] | None:
        """M for the variables that are present, and the units of its unknowns.

        A memory's integral form gives its value at the phase 0, which is so a further unknown.
        """
        problem, folds = cycle.problem, self._moves_period(cycle)
        frame, mesh = problem.frame, problem.mesh
        if (found := cycle.periodic_variational if folds else cycle.variational) is None:
            return None
        n, count = frame.equations.size, mesh.size * len(frame.free)
        summed, places = frame.constrained, problem.places
        units = np.append(np.tile(problem.units, mesh.size), problem.units[summed])

        # For each unknown of this period and of the past: its place here, and its factor.
        periods = -(found.unknowns.min(initial=0) // (n * mesh.size))
        turns = np.repeat(np.arange(-periods, 1.0), mesh.size * n).reshape(-1, mesh.size, n)
        homes = np.tile(places[1:], (periods + 1, 1, 1))
        anchored = np.setdiff1d(frame.free[summed], found.forgetful)
        homes[:-1, -1, anchored] = places[0, anchored]
        turns[:-1, -1, anchored] += 1
        numbers = found.unknowns + periods * mesh.size * n
        rows, unknowns = places.take(found.rows + n), homes.take(numbers)
        entries = found.entries * (self.critical(cycle)[0] ** turns).take(numbers)
        kept = (rows >= 0) & (unknowns >= 0) if len(frame.free) < n else slice(None)
        unused = places[0, np.setdiff1d(frame.free[summed], anchored)]  # without an integral form
        parts = [
            (rows[kept], unknowns[kept], entries[kept]),
            (unused, unused, np.ones(len(unused))),
        ]
        if folds:
            # The period may change too, and the phase may not: that removes the trivial multiplier.
            used, last = places.ravel() >= 0, len(units)
            slopes = mesh.slopes(cycle.orbit.profile) / problem.units
            phase = (slopes * mesh.weights[:, None] / problem.units).ravel()
            parts += [
                (places.ravel()[used], np.full(last, last), found.columns[used, 1]),
                (np.full(count, last), np.arange(count), phase),
            ]
            units = np.append(units, 1 / np.abs(slopes).max())
        rows, unknowns, entries = map(np.concatenate, zip(*parts, strict=True))
        return (rows, unknowns, entries), units


def _factorised(triplets: Triplets, weights: Array) -> Callable[[Array, bool], Array] | None:
    """A solver for the matrix or for its adjoint. A rounding error keeps it from being singular."""
    from scipy.linalg import get_lapack_funcs
    from scipy.sparse import coo_array, diags
    from scipy.sparse.linalg import splu

    (rows, unknowns, entries), size = triplets, len(weights)
    matrix = coo_array((entries, (rows, unknowns)), shape=(size, size))
    if size <= _FULL_UP_TO or len(entries) > _FULL_SHARE * size**2:
        factorise, substitute = get_lapack_funcs(("getrf", "getrs"), (entries,))
        factors, order, _ = factorise(matrix.toarray() + np.diag(EPSILON * weights))
        return lambda right, adjoint: substitute(factors, order, right, trans=2 * adjoint)[0]
    try:
        sparse = splu((matrix + diags(EPSILON * weights)).tocsc(), diag_pivot_thresh=0.1)
    except RuntimeError:  # exactly singular even so
        return None
    return lambda right, adjoint: sparse.solve(right, "H" if adjoint else "N")
