"""Sums over the survivors of some cohorts, with derivatives by the inflow and the mortality."""

from __future__ import annotations

import numpy as np

from ...numerics.arrays import Array
from ..collocation.mesh import DEGREE, NODES_TO_POWERS, WEIGHTS
from ..collocation.weighted import Triplets
from .entrants import Entrants
from .mesh import SeasonalMesh

_TO_INTEGRALS = np.polynomial.polynomial.polyint(NODES_TO_POWERS, lbnd=-1) / 2
_TO_SLOPES = 2 * np.polynomial.polynomial.polyder(NODES_TO_POWERS)
_MOST_GROWTH = 300.0  # e-folds of a survival, which only a step that has gone astray asks for


def polynomials(shares: Array, coefficients: Array = NODES_TO_POWERS) -> Array:
    """The weight of each of an interval's own nodes, on a last axis."""
    powers = np.vander(2 * shares.ravel() - 1, len(coefficients), increasing=True)
    return np.asarray(powers @ coefficients).reshape(*shares.shape, DEGREE)


def slopes(shares: Array) -> Array:
    """The derivatives of those weights by the share."""
    return polynomials(shares, _TO_SLOPES)


def interpolated(values: Array, intervals: Array, shares: Array) -> Array:
    """The polynomials through the values at the intervals' own nodes, with a row for each."""
    own = values.reshape(-1, DEGREE, 1)
    return np.asarray(polynomials(shares) @ own[intervals % len(own)])[..., 0]


class Passages:
    """A sum over cohorts. Each adds its survivors, times its `tests`, to the sums in its `rows`.

    The inflow and the mortality are given at the nodes, the latter per period.
    """

    def __init__(
        self, mesh: SeasonalMesh, cohorts: Entrants, tests: Array, rows: Array, count: int
    ) -> None:
        self._mesh, self._cohorts, self._rows, self._count = mesh, cohorts, rows, count
        self._tests = (tests * cohorts.weights[..., None]).swapaxes(1, 2)
        self._turns, self._source = np.divmod(cohorts.source, len(mesh.widths))
        self._inflow = polynomials(cohorts.entered)
        self._before, self._after = (
            polynomials(shares, _TO_INTEGRALS) * mesh.widths[interval, None, None]
            for shares, interval in (
                (cohorts.entered, self._source),
                (cohorts.counted, cohorts.target),
            )
        )

    def _surviving(self, mortality: Array) -> Array:
        """The tests, times the survival."""
        source, target, own = self._source, self._cohorts.target, mortality.reshape(-1, DEGREE, 1)
        up_to = np.r_[0, np.cumsum(own[..., 0] @ WEIGHTS * self._mesh.widths)]
        deaths = (self._after @ own[target] - self._before @ own[source])[..., 0]
        deaths += (up_to[target] - up_to[source] - self._turns * up_to[-1])[:, None]
        return np.asarray(self._tests * np.exp(np.minimum(-deaths, _MOST_GROWTH))[:, None])

    def _entering(self, inflow: Array) -> Array:
        return np.asarray(self._inflow @ inflow.reshape(-1, DEGREE, 1)[self._source])

    def total(self, inflow: Array, mortality: Array) -> Array:
        shares = self._surviving(mortality) @ self._entering(inflow)
        return np.bincount(self._rows.ravel(), shares.ravel(), self._count)

    def by_inflow(self, mortality: Array) -> Triplets:
        """The derivatives, with the nodes numbered on through the earlier periods."""
        return _blocks(self._rows, self._cohorts.source, self._surviving(mortality) @ self._inflow)

    def by_mortality(self, inflow: Array, mortality: Array) -> Triplets:
        source, target, widths = self._cohorts.source, self._cohorts.target, self._mesh.widths
        survivors = self._surviving(mortality) * self._entering(inflow).swapaxes(1, 2)
        # For each target, the survivors who have lived through all of each earlier interval.
        first, tests = source.min(), self._rows.shape[1]
        through = np.zeros((self._count, len(widths) - first))
        np.add.at(through, (self._rows, source[:, None] - first), survivors.sum(axis=2))
        through = np.cumsum(through, axis=1).reshape(-1, tests, through.shape[1])
        earlier = np.arange(first, len(widths)) < np.arange(len(through))[:, None]
        block, place = np.nonzero(through.any(axis=1) & earlier)
        whole = through[block, :, place] * widths[(place + first) % len(widths), None]
        parts = (
            _blocks(self._rows, source, survivors @ self._before),
            _blocks(self._rows, target, -survivors @ self._after),
            _blocks(
                block[:, None] * tests + np.arange(tests),
                place + first,
                -whole[..., None] * WEIGHTS,
            ),
        )
        rows, nodes, entries = map(np.concatenate, zip(*parts, strict=True))
        return rows, nodes, entries


def _blocks(rows: Array, intervals: Array, entries: Array) -> Triplets:
    nodes = intervals[:, None, None] * DEGREE + np.arange(DEGREE)
    a, b, c = (part.ravel() for part in np.broadcast_arrays(rows[..., None], nodes, entries))
    return a, b, c
