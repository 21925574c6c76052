"""The monodromy operator, which takes a disturbance of an orbit through one period.

It is solved from the orbit's own collocation equations, as in Engelborghs, Luzyanina and Roose,
ACM Trans. Math. Softw. 28 (2002) 1–21.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...numerics.arrays import Array, factorised_in_full, sparse_product
from .bordered import FULL_UP_TO
from .discretisation import Discretisation
from .frame import Frame
from .marching import FORWARD
from .uses import joined
from .weighted import Triplets


class Monodromy:
    """That of a `block` of variables. It maps the `size` values of the past that are read.

    A memory's value at the phase 0 is not part of the disturbance: its integral form gives it. So
    an integral brings no false multiplier 1, and a stage none of exp(-∫μ).
    """

    def __init__(self, frame: Frame, found: Discretisation, block: Array) -> None:
        n = len(block)
        turn = len(found.columns) - n
        rows, unknowns, entries = _own_equations(frame, found, block)
        # Count from the start of the earliest node that any equation uses.
        origin = unknowns.min() // n * n
        rows, unknowns = rows - origin, unknowns - origin
        solved, read = np.zeros((2, turn - origin), dtype=bool)
        solved[rows], read[unknowns] = True, True
        given = np.logical_or.accumulate(read.reshape(-1, n)).ravel() & ~solved
        (past,), count = np.nonzero(given), int(solved.sum())
        self.size = len(past)
        place = np.where(solved, np.cumsum(solved) - 1, count + np.cumsum(given) - 1)
        self._later, equations = place[past + turn], (place[rows], place[unknowns], entries)
        self._equations, self._count, self._units = equations, count, np.ones(self.size)
        if found.floors[block].any():
            pulls = np.bincount(equations[1], np.abs(entries), count + self.size)[count:]
            self._units = _influence(pulls, (-origin - 1 - past) // turn)
        self.defined = bool(np.isfinite(entries).all())
        if self.defined and self.size:
            try:
                self._course = _course(equations, count, self.size)
            except RuntimeError:  # exactly singular
                self.defined = False

    def __call__(self, past: Array) -> Array:
        """The past one period later: of a vector, or of each column."""
        past = (past.T / self._units).T
        return (np.concatenate([self._course(past), past])[self._later].T * self._units).T

    def damped(self, ceiling: float) -> Callable[[Array], Array] | None:
        """M/(1 - M/ceiling), for this operator M; None if the ceiling is one of its eigenvalues.

        It is solved over the whole period at once, so a huge multiplier drowns no other.
        """
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        count, total = self._count, self._count + self.size
        past, ones = np.arange(count, total), np.ones(self.size)
        parts: list[Triplets] = [
            self._equations,
            (past, past, ones),
            (past, self._later, -ones / ceiling),
        ]
        rows, unknowns, entries = joined(parts)
        norms: Array = np.bincount(rows, np.abs(entries))
        try:
            factors = splu(csc_array((entries / norms[rows], (rows, unknowns)), shape=(total,) * 2))
        except RuntimeError:  # exactly singular
            return None

        def operator(past: Array) -> Array:
            right = np.zeros((total, *past.shape[1:]))
            right[count:] = (past.T / self._units / norms[count:]).T
            return (factors.solve(right)[self._later].T * self._units).T

        return operator


def _own_equations(frame: Frame, found: Discretisation, block: Array) -> Triplets:
    """Those of the block, in its variables' units."""
    n, rows, unknowns, entries = len(block), found.rows, found.unknowns, found.entries
    if n > 1:
        of_row, of_unknown = rows - rows // n * n, unknowns - unknowns // n * n
        entries = entries * (frame.units[of_unknown] / frame.units[of_row])
        if not block.all():
            kept = block[of_row] & block[of_unknown]
            rows, unknowns, entries = rows[kept], unknowns[kept], entries[kept]
    if frame.equations.algebraic:
        # In a trough, a state's row has a huge entry by the sum that feeds it. That is no pivot.
        entries = entries / np.bincount(rows + n, np.abs(entries))[rows + n]
    return rows, unknowns, entries


def _course(equations: Triplets, count: int, size: int) -> Callable[[Array], Array]:
    """The first `count` unknowns as a function of the others, which are the past."""
    rows, unknowns, entries = equations
    if count <= FULL_UP_TO:
        columns = np.bincount(unknowns * count + rows, entries, count * (count + size))
        matrix = columns.reshape(-1, count).T
        solve, forcing = factorised_in_full(matrix[:, :count]), -matrix[:, count:]
        return lambda past: solve(forcing @ past)
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    now, earlier = unknowns < count, unknowns >= count
    present = csc_array((entries[now], (rows[now], unknowns[now])), shape=(count, count))
    forced = sparse_product(-entries[earlier], (rows[earlier], unknowns[earlier] - count), count)
    march = splu(present, **FORWARD).solve
    return lambda past: march(
        forced(past) if past.ndim == 1 else np.array([*map(forced, past.T)]).T
    )


def _influence(pulls: Array, periods_ago: Array) -> Array:
    """For each entry of the past, the most that its period or an earlier one still matters.

    Measured by that, a disturbance fades as it moves into a weight's tail, instead of travelling
    on unchanged and passing for a multiplier near the unit circle.
    """
    most = np.zeros(periods_ago.max() + 1)
    np.maximum.at(most, periods_ago, pulls)
    most = np.maximum.accumulate(most[::-1])[::-1]
    return (most / most[0])[periods_ago]
