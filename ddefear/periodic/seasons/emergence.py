"""A stage and its outflow, summed over the cohorts.

After a pause the outflow has no bound, and after a pulse it jumps, perhaps on a date that the
states decide. But the number that matures in any time is well behaved. So each interval of the mesh
gets the polynomial with the same moments as its true outflow, as in discontinuous Galerkin methods.
"""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np

from ...numerics.arrays import Array
from ..branches.requirements import SLOWEST
from ..collocation.cohorts import OutOfReach
from ..collocation.equations import CycleEquations
from ..collocation.mesh import DEGREE, NODES, WEIGHTS
from ..collocation.weighted import FLOWS, Linearised, Triplets
from .calendar import FLUSH
from .entrants import Entrants, at_edges, between_slivers, from_slivers
from .mesh import SeasonalMesh
from .passages import Passages, interpolated, polynomials, slopes
from .progress import LONGEST, Progress, SeasonalSpeed

_IN_FLUSH = 2 * (1 - NODES)  # an outflow's course through a sliver: the next interval starts at 0
_KEPT = 16  # sets of cohorts; with a table of days, each takes some megabytes


class Emergence:
    """The sums for the `outflow` at the nodes, and for the `stage` at the phase 0, per period."""

    def __init__(self, mesh: SeasonalMesh, progress: Progress) -> None:
        if not progress.seasons / LONGEST < progress.per_turn < np.inf:
            raise OutOfReach
        self._mesh, self._progress = mesh, progress
        self._cohorts = between_slivers(mesh, progress) + from_slivers(mesh, progress)
        self.outflow, self.stage = _maturing(mesh, self._cohorts), _waiting(mesh, self._cohorts)

    def hastened(self, mortality: Array, speed: Array, outflow: bool) -> list[Passages]:
        """Sums whose derivatives by the mortality add up to those of one of these by the speed.

        A gain Δ in their progress makes q = R·S·Δ/v(u) more mature by the time t. The stage lacks
        those, and the outflow gains q′ + μq, whose moments are integrated by parts.
        """
        mesh, least = self._mesh, SLOWEST * speed.max()
        plain = np.flatnonzero(mesh.plain) if outflow else np.zeros(1, dtype=int)
        sums = []
        for end in (0, 1) if outflow else (0,):
            own = at_edges(mesh, self._progress, plain + end)
            weights = 1 / np.maximum(interpolated(speed, own.source, own.entered), least)
            own = replace(own, target=plain, counted=own.counted + end, weights=weights)
            if not outflow:
                return [Passages(mesh, own, np.ones((1, 1, 1)), plain[:, None], 1)]
            sums.append(_at_nodes(mesh, own, (1 - 2 * end) * polynomials(own.counted)))
        own = self._cohorts[mesh.plain[self._cohorts.target]]
        before = interpolated(speed, own.source, own.entered)
        now, deaths = (interpolated(flow, own.target, own.counted) for flow in (speed, mortality))
        tests = slopes(own.counted) / mesh.widths[own.target, None, None]
        tests -= deaths[..., None] * polynomials(own.counted)
        own = replace(own, weights=own.spans / np.maximum(before + now, least))
        return [*sums, _at_nodes(mesh, own, tests)]


_driven = functools.lru_cache(maxsize=_KEPT)(Emergence)


@functools.lru_cache(maxsize=_KEPT)
def _steered(mesh: SeasonalMesh, speed: bytes) -> Emergence:
    return Emergence(mesh, progress_on(mesh, np.frombuffer(speed)))


def progress_on(mesh: SeasonalMesh, speed: Array) -> Progress:
    """That of a speed per period, which is given at the nodes."""
    speeds = speed.reshape(-1, DEGREE) @ polynomials(Progress.SHARES).T
    return Progress(1.0, mesh.edges, speeds, mesh.seasons)


def _at_nodes(mesh: SeasonalMesh, cohorts: Entrants, tests: Array) -> Passages:
    """The values of the polynomials whose moments are the sums with these tests."""
    rows = DEGREE * cohorts.target[:, None] + np.arange(DEGREE)
    return Passages(mesh, cohorts, tests / mesh.weights[rows][:, None], rows, mesh.size)


def _maturing(mesh: SeasonalMesh, cohorts: Entrants) -> Passages:
    """Who matures in a sliver is shared among those of its flush, or else counts just before."""
    before, in_sliver = mesh.before[cohorts.target], ~mesh.plain[cohorts.target]
    flushes = np.bincount(mesh.before, mesh.roles == FLUSH).astype(int)[before] * in_sliver
    counted = np.where(in_sliver[:, None], (flushes == 0)[:, None], cohorts.counted)
    copies = np.maximum(flushes, 1)
    row, copy = _repeats(copies)
    target = (before + (flushes > 0))[row] + copy
    cohorts = replace(cohorts[row], target=target, counted=counted[row])
    tests = polynomials(cohorts.counted)
    tests[flushes[row] > 0] = _IN_FLUSH * WEIGHTS
    return _at_nodes(mesh, cohorts, tests / copies[row, None, None])


def _waiting(mesh: SeasonalMesh, cohorts: Entrants) -> Passages:
    """Those who entered before the phase 0, and mature in this period or a later one."""
    count = len(mesh.widths)
    ahead = count * np.arange(-(cohorts.source.min() // count) + 1)
    row, turn = np.nonzero(cohorts.source[:, None] + ahead < 0)
    own, first = cohorts[row], np.zeros(len(row), dtype=int)
    own = replace(own, source=own.source + ahead[turn], target=first, counted=0 * own.counted)
    return Passages(mesh, own, np.ones((*own.weights.shape, 1)), first[:, None], 1)


class CohortSum:
    """Takes the place of `weighted_sum`, for a stage or for its outflow.

    Without a `speed` that the season drives, it takes that of the flows.
    """

    def __init__(self, speed: SeasonalSpeed | None) -> None:
        self._speed = speed

    def emergence(self, mesh: SeasonalMesh, values: Array, speed: Array) -> Emergence:
        """At these parameters' values. The speed at the nodes is per period."""
        if self._speed:
            return _driven(mesh, self._speed.progress(values))
        return _steered(mesh, speed.tobytes())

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
        """Without the derivatives by the period and the parameter, which are not used."""
        size, is_outflow = mesh.size, memory in equations.algebraic
        per_period = np.array([1, period, period])
        inflow, mortality, speed = flows.columns[:, 0].reshape(FLOWS, size) * per_period[:, None]
        emergence = self.emergence(mesh, equations.values(value), speed)
        passages, unit = (emergence.outflow, 1) if is_outflow else (emergence.stage, period)
        columns = np.outer(passages.total(inflow, mortality), [unit, 0, 0])
        by_flow, varying = [(0, passages.by_inflow(mortality))], flows.triplets[0] // size
        if 1 in varying:
            by_flow.append((1, passages.by_mortality(inflow, mortality)))
        if 2 in varying:
            sums = emergence.hastened(mortality, speed, is_outflow)
            by_flow.append((2, _added([one.by_mortality(inflow, mortality) for one in sums])))
        parts = [
            _chained(
                (a, b, unit * per_period[flow] * c), flows.triplets, flow, size, equations.size
            )
            for flow, (a, b, c) in by_flow
        ]
        rows, unknowns, entries = map(np.concatenate, zip(*parts, strict=True))
        return Linearised(columns, (rows, unknowns, entries)), 0.0


def _added(parts: list[Triplets]) -> Triplets:
    """The sum of matrices that are all but full, with one entry in each place."""
    rows, nodes, entries = map(np.concatenate, zip(*parts, strict=True))
    first, width = nodes.min(), np.ptp(nodes) + 1
    full = np.bincount(rows * width + nodes - first, entries)
    (places,) = np.nonzero(full)
    return places // width, places % width + first, full[places]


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
