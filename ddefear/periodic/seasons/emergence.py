"""The outflow of a stage whose development pauses, summed over its cohorts.

The outflow has no bound, but the number that matures in any time has. So each interval of the mesh
gets the polynomial that has the same moments as its true outflow, as in a discontinuous Galerkin
method. Those are integrals over the times of entry u, with the times of maturation t. They are taken
along t + u, in which both are smooth even where one of them stands still.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.polynomial import legendre

from ...numerics.arrays import EPSILON, Array
from ..collocation.cohorts import OutOfReach
from ..collocation.equations import CycleEquations
from ..collocation.mesh import DEGREE, NODES, WEIGHTS
from ..collocation.weighted import FLOWS, Linearised, Triplets
from .calendar import FLUSH, SLIVER
from .mesh import SeasonalMesh
from .progress import LONGEST, Progress, SeasonalSpeed, rising_zeros

# Exact for the product of two polynomials of the mesh, of which one is in a square.
_SHARES, _GAUSS = (legendre.leggauss(10) + np.array([[1], [0]])) / 2
_TO_POWERS = np.linalg.inv(np.vander(2 * NODES - 1, increasing=True))
_TO_INTEGRALS = np.polynomial.polynomial.polyint(_TO_POWERS, lbnd=-1) / 2
_IN_FLUSH = 2 * (1 - NODES)  # an outflow's course through a sliver: the next interval starts at 0
_MOST_GROWTH = 300.0  # e-folds of a survival, which only a step that has gone astray asks for
_KEPT = 32  # sets of cohorts


@dataclass(frozen=True)
class _Cohorts:
    """Each row has some that enter in the interval `source`, and are counted in the `target`.

    Intervals are numbered on through the earlier periods. `entered` and `counted` are shares of
    their widths, and the `weights` are those of a rule for the phase of entry.
    """

    source: Array
    target: Array
    entered: Array
    counted: Array
    weights: Array

    def __getitem__(self, rows: Array) -> _Cohorts:
        return _Cohorts(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __add__(self, other: _Cohorts) -> _Cohorts:
        return _Cohorts(
            *(np.r_[getattr(self, f.name), getattr(other, f.name)] for f in fields(self))
        )


def _between_slivers(mesh: SeasonalMesh, progress: Progress) -> _Cohorts:
    """Those that mature within the period and did not enter in a sliver. Phases are in seasons."""
    count, edges = len(mesh.widths), mesh.edges * mesh.seasons
    entries = np.maximum.accumulate(progress.entries(edges))
    entries[-1] = entries[0] + mesh.seasons
    first = int(np.floor(entries[0] / mesh.seasons))
    past = np.add.outer(np.array([first, first + 1]) * mesh.seasons, edges[:-1]).ravel()
    inside = past[(past > entries[0]) & (past < entries[-1])]
    # The curve of (u, t) rises in both. It is cut wherever either passes an edge.
    u, t = np.r_[entries, inside], np.r_[edges, progress.exits(inside).clip(0, mesh.seasons)]
    order = np.argsort(u + t)
    u, t = np.maximum.accumulate(u[order]), np.maximum.accumulate(t[order])
    moving = np.flatnonzero(np.diff(u) > 0)
    (u0, u1), (t0, t1) = ((ends[moving, None], ends[moving + 1, None]) for ends in (u, t))
    both = u0 + t0 + (u1 - u0 + t1 - t0) * _SHARES

    def excess(entry: Array) -> tuple[Array, Array]:
        (then, before), (now, speed) = progress.at(entry), progress.at(both - entry)
        return then + 1 - now, before + speed

    rounding = 4 * EPSILON * (1 + progress.per_season * mesh.seasons)
    low, high = np.maximum(u0, both - t1), np.minimum(u1, both - t0)
    entry = rising_zeros(excess, low, high, u0 + (u1 - u0) * _SHARES, rounding)
    before, speed = progress.at(entry)[1], progress.at(both - entry)[1]
    weights = _GAUSS * np.where(before > 0, np.maximum(speed / (speed + before), EPSILON), 1)
    weights *= (u1 - u0) / mesh.seasons / weights.sum(axis=1, keepdims=True)

    source = np.searchsorted(past, (u0 + u1)[:, 0] / 2, "right") - 1
    target = np.searchsorted(edges[1:-1], (t0 + t1)[:, 0] / 2)
    widths = mesh.widths[:, None] * mesh.seasons
    entered = (entry - past[source, None]) / widths[source % count]
    counted = (both - entry - edges[target, None]) / widths[target]
    found = _Cohorts(
        source + first * count, target, entered.clip(0, 1), counted.clip(0, 1), weights
    )
    return found[mesh.plain[source % count]]


def _from_slivers(mesh: SeasonalMesh, progress: Progress) -> _Cohorts:
    """Those who enter in a sliver stay together. They are a flush of the stage before."""
    slivers, each = np.flatnonzero(~mesh.plain), np.ones(len(_SHARES))
    dates = (mesh.edges[mesh.before[slivers] + 1] + mesh.edges[mesh.after[slivers]]) / 2
    turns, phases = np.divmod(progress.exits(dates * mesh.seasons) / mesh.seasons, 1)
    if len(slivers):  # Dates that are so near each other have one sliver.
        nearest = dates[np.abs(phases[:, None] - dates).argmin(axis=1)]
        phases = np.where(np.abs(phases - nearest) < 8 * SLIVER, nearest, phases)
    target = np.searchsorted(mesh.edges[1:-1], phases)
    return _Cohorts(
        slivers - turns.astype(int) * len(mesh.widths),
        target,
        np.tile(_SHARES, (len(slivers), 1)),
        np.outer((phases - mesh.edges[target]) / mesh.widths[target], each),
        np.outer(mesh.widths[slivers], _GAUSS),
    )


def _polynomials(shares: Array, coefficients: Array = _TO_POWERS) -> Array:
    """The weight of each of an interval's own nodes, on a last axis."""
    powers = np.vander(2 * shares.ravel() - 1, len(coefficients), increasing=True)
    return np.asarray(powers @ coefficients).reshape(*shares.shape, DEGREE)


class Passages:
    """A sum over cohorts. Each adds its survivors, times its `tests`, to the sums in its `rows`.

    The inflow and the mortality are given at the nodes, the latter per period.
    """

    def __init__(
        self, mesh: SeasonalMesh, cohorts: _Cohorts, tests: Array, rows: Array, count: int
    ) -> None:
        self._mesh, self._cohorts, self._rows, self._count = mesh, cohorts, rows, count
        self._tests = (tests * cohorts.weights[..., None]).swapaxes(1, 2)
        self._turns, self._source = np.divmod(cohorts.source, len(mesh.widths))
        self._inflow = _polynomials(cohorts.entered)
        self._before, self._after = (
            _polynomials(shares, _TO_INTEGRALS) * mesh.widths[interval, None, None]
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


@functools.lru_cache(maxsize=_KEPT)
def _passages(mesh: SeasonalMesh, progress: Progress) -> tuple[Passages, Passages]:
    """For the outflow at the nodes, and for the stage at the phase 0 over the period."""
    if not 1 / LONGEST < progress.per_season < np.inf:
        raise OutOfReach
    cohorts = _between_slivers(mesh, progress) + _from_slivers(mesh, progress)
    return _maturing(mesh, cohorts), _waiting(mesh, cohorts)


def _maturing(mesh: SeasonalMesh, cohorts: _Cohorts) -> Passages:
    """Who matures in a sliver is shared among those of its flush, or else counts just before."""
    before, in_sliver = mesh.before[cohorts.target], ~mesh.plain[cohorts.target]
    flushes = np.bincount(mesh.before, mesh.roles == FLUSH).astype(int)[before] * in_sliver
    counted = np.where(in_sliver[:, None], (flushes == 0)[:, None], cohorts.counted)
    copies = np.maximum(flushes, 1)
    row, copy = _repeats(copies)
    target = (before + (flushes > 0))[row] + copy
    cohorts = replace(cohorts[row], target=target, counted=counted[row])
    tests = _polynomials(cohorts.counted) / WEIGHTS
    tests[flushes[row] > 0] = _IN_FLUSH
    tests /= (mesh.widths[target] * copies[row])[:, None, None]
    return Passages(mesh, cohorts, tests, DEGREE * target[:, None] + np.arange(DEGREE), mesh.size)


def _waiting(mesh: SeasonalMesh, cohorts: _Cohorts) -> Passages:
    """Those who entered before the phase 0, and mature in this period or a later one."""
    count = len(mesh.widths)
    ahead = count * np.arange(-(cohorts.source.min() // count) + 1)
    row, turn = np.nonzero(cohorts.source[:, None] + ahead < 0)
    own, first = cohorts[row], np.zeros(len(row), dtype=int)
    own = replace(own, source=own.source + ahead[turn], target=first, counted=0 * own.counted)
    return Passages(mesh, own, np.ones((*own.weights.shape, 1)), first[:, None], 1)


class CohortSum:
    """Takes the place of `weighted_sum`, for a stage with this speed or for its outflow."""

    def __init__(self, speed: SeasonalSpeed) -> None:
        self._speed = speed

    def passages(
        self, equations: CycleEquations, mesh: SeasonalMesh, memory: int, value: float
    ) -> Passages:
        outflow, stage = _passages(mesh, self._speed.progress(equations.values(value)))
        return outflow if memory in equations.algebraic else stage

    def __call__(
        self,
        equations: CycleEquations,
        mesh: SeasonalMesh,
        memory: int,
        flows: Linearised,
        period: float,
        value: float,
        scale: float | None,
    ) -> tuple[Linearised, float]:
        """Without the derivatives by the period and the parameter, which seasons have no use for."""
        passages, size = self.passages(equations, mesh, memory, value), mesh.size
        inflow, mortality, _ = flows.columns[:, 0].reshape(FLOWS, size) * [[1], [period], [1]]
        unit = 1 if memory in equations.algebraic else period
        columns = np.outer(passages.total(inflow, mortality), [unit, 0, 0])
        rows, nodes, entries = passages.by_inflow(mortality)
        parts = [_chained((rows, nodes, unit * entries), flows.triplets, 0, size, equations.size)]
        if (flows.triplets[0] // size == 1).any():
            rows, nodes, entries = passages.by_mortality(inflow, mortality)
            by_mortality = rows, nodes, unit * period * entries
            parts.append(_chained(by_mortality, flows.triplets, 1, size, equations.size))
        rows, unknowns, entries = map(np.concatenate, zip(*parts, strict=True))
        return Linearised(columns, (rows, unknowns, entries)), 0.0


def _chained(outer: Triplets, flows: Triplets, flow: int, size: int, variables: int) -> Triplets:
    """The derivatives by the unknowns, from those by one flow at the nodes of any period."""
    rows, nodes, entries = outer
    own = np.flatnonzero(flows[0] // size == flow)
    own = own[np.argsort(flows[0][own], kind="stable")]
    counts = np.bincount(flows[0][own] % size, minlength=size)
    turns, nodes = np.divmod(nodes, size)
    left, place = _repeats(counts[nodes])
    right = own[(np.cumsum(counts) - counts)[nodes[left]] + place]
    unknowns = flows[1][right] + turns[left] * size * variables
    return rows[left], unknowns, entries[left] * flows[2][right]


def _repeats(counts: Array) -> tuple[Array, Array]:
    """Each index so many times, and which of its copies that is."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (np.cumsum(counts) - counts)[index]
