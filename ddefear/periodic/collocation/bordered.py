"""The linear systems of Newton's method: the collocation matrix with two full rows below it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...numerics.arrays import Array, factorised_in_full, sparse_product
from .marching import Marching
from .weighted import Triplets

EXACT = 1e-9  # the backward error of a linear solve; Newton's method makes up for that much
_SELF_CHECKING = 1e-3  # an accuracy above this is not checked
_SLACK = 10.0  # times the accuracy asked of an iteration: the backward error that may remain
# In unknowns. Full factors are the fastest up to the first size, and marching from the second on.
FULL_UP_TO, _MARCHING_FROM = 220, 650
_FULL = 0.01  # the share of entries from which a weight's full blocks leave sparsity no gain
NO_PIVOT = 1e-6  # a weight for a full row, which as a pivot would fill sparse factors

Method = Callable[[Array, float], Array]  # from a right side and an accuracy to the solution


class BorderedMatrix:
    """Its first `count` unknowns come in a `block` for each interval.

    `sums` has the places of each algebraic memory. Its equations give it from the other unknowns.
    """

    def __init__(
        self, triplets: Triplets, size: int, count: int, block: int, sums: list[Array]
    ) -> None:
        rows, unknowns, entries = triplets
        self._norms: Array = np.bincount(rows, np.abs(entries), size)
        self._triplets, self._size = (rows, unknowns, entries / self._norms[rows]), size
        self._method: Method | None = None
        self._others: Iterator[Method] = iter(())
        if not (np.isfinite(self._norms).all() and self._norms.all()):
            return
        self._checked = False
        if size <= FULL_UP_TO or (sums and len(entries) > _FULL * size**2):
            self._method = _full(self._triplets, size, sums if size > FULL_UP_TO else [])
        else:
            self._checked, self._others = True, _sparse(self._triplets, size, count, block)
            self._method = next(self._others, None)

    def solve(self, right: Array, accuracy: float = EXACT) -> Array:
        """The solution for one right side, or NaN. Less `accuracy` may take less time."""
        target = right / self._norms
        while self._method is not None and np.isfinite(target).all():
            solution = self._method(
                target, accuracy if accuracy > _SELF_CHECKING else accuracy / _SLACK
            )
            # A rough solution is one step of an iteration, which shows by itself if it fails.
            if not self._checked or (accuracy > _SELF_CHECKING and np.isfinite(solution).all()):
                return solution
            rows, unknowns, entries = self._triplets
            miss = sparse_product(entries, (rows, unknowns), self._size)(solution) - target
            if np.abs(miss).max() <= accuracy * np.abs(solution).max():
                return solution
            self._method = next(self._others, None)
        return np.full(self._size, np.nan)


def _sparse(triplets: Triplets, size: int, count: int, block: int) -> Iterator[Method]:
    """The ways to solve, from the fastest to the safest.

    The first two go forwards through the period, and so lose their digits where disturbances grow
    hugely on the way, as in a canard.
    """
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    def factorised(border_weight: float, **options: Any) -> Method:
        rows, unknowns, entries = triplets
        weights = np.append(np.ones(size - 2), [border_weight, border_weight])
        matrix = csc_array((entries * weights[rows], (rows, unknowns)), shape=(size, size))
        factors = splu(matrix, **options)
        return lambda right, _: factors.solve(right * weights)

    ways: list[Callable[[], Method]] = [
        lambda: Marching(triplets, size, count, block).solve,
        lambda: factorised(NO_PIVOT, diag_pivot_thresh=0.1),
        lambda: factorised(1, permc_spec="MMD_AT_PLUS_A"),
    ]
    for way in ways[size < _MARCHING_FROM :]:
        try:
            yield way()
        except RuntimeError:  # exactly singular
            continue


def _full(triplets: Triplets, size: int, sums: list[Array]) -> Method:
    """Put the sums into the other equations, which is cheap, and factorise those in full."""
    rows, unknowns, entries = triplets
    if not sums:
        columns = np.bincount(unknowns * size + rows, entries, size**2).reshape(size, size)
        whole = factorised_in_full(columns.T)
        return lambda right, _: whole(right)
    from scipy.sparse import csr_array

    order = np.concatenate([np.delete(np.arange(size), np.concatenate(sums)), *sums])
    place, removed = np.argsort(order), []
    matrix: Array = np.bincount(place[rows] * size + place[unknowns], entries, size**2)
    matrix = matrix.reshape(size, size)
    for nodes in reversed(sums):  # each holds only earlier ones
        rest = len(matrix) - len(nodes)
        diagonal, uses = matrix[rest:, rest:].diagonal(), csr_array(matrix[:rest, rest:])
        formula = matrix[rest:, :rest] / diagonal[:, None]
        matrix = matrix[:rest, :rest] - uses @ formula
        removed.append((diagonal.copy(), uses, formula))
    # A row may have lost its largest entries, which were those by a sum.
    norms = np.abs(matrix).max(axis=1)
    inverse = factorised_in_full(matrix / norms[:, None])

    def solve(right: Array, _: float) -> Array:
        right, constants = right[order], []
        for diagonal, uses, _formula in removed:
            constants.append(right[-len(diagonal) :] / diagonal)
            right = right[: -len(diagonal)] - uses @ constants[-1]
        solution = inverse(right / norms)
        for constant, (_diagonal, _uses, formula) in zip(
            constants[::-1], removed[::-1], strict=True
        ):
            solution = np.append(solution, constant - formula @ solution)
        return solution[place]

    return solve
