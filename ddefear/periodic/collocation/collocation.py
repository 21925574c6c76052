"""A branch of periodic orbits on one mesh, as a curve for the continuation routine.

The method is that of Engelborghs, Luzyanina, in 't Hout and Roose, SIAM J. Sci. Comput. 22,
1593–1609: a piecewise polynomial meets the equations at the nodes, and its phase is fixed by an
integral condition.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Sequence

import numpy as np

from ...numerics.arrays import Array
from ...numerics.continuation import ImplicitCurve, Point
from .bordered import BorderedMatrix
from .cohorts import DEEP, OutOfReach
from .discretisation import Discretisation, discretise, residuals
from .frame import Frame
from .mesh import DEGREE, Mesh
from .newton import newton
from .weighted import Triplets, sum_at_nodes

LOG_PERIOD, VALUE = -2, -1


class Collocation(ImplicitCurve):
    """The unknowns are the free variables' profile, a source for each memory, log T and the value.

    A memory's source is added to its rate. It balances the extra equation that the memory has,
    and is 0 at a solution. The phase is the one that lies closest to the `reference` profile.
    """

    first_step = 0.01
    longest_step = 0.1
    shortest_step = 1e-7
    tolerance = 1e-7
    sharpest_turn = 0.4

    def __init__(self, frame: Frame, mesh: Mesh, reference: Array) -> None:
        self.frame, self.mesh = frame, mesh
        self._memories = frame.constrained
        self._count = mesh.size * len(frame.free)
        self.logarithmic = frame.equations.coordinates.logarithmic[frame.free]
        low, high = reference.min(axis=0), reference.max(axis=0)
        rest = frame.rest[frame.free]
        # A logarithm that sinks as a whole takes ever longer steps, so that its end is reached.
        sunk = np.maximum(low - rest, rest - high)
        reach = np.where(self.logarithmic, np.maximum(high - low, sunk), np.maximum(high, -low))
        self.units = np.maximum(frame.units[frame.free], reach)
        self._metric = mesh.weights[:, None] / self.units**2 / len(self.units)
        self._algebraic = frame.algebraic
        self._phase = (mesh.slopes(reference) * self._metric).ravel()
        self._reference = reference.ravel()

    def pack(self, profile: Array, log_period: float, value: float) -> Array:
        return np.concatenate([profile.ravel(), np.zeros(len(self._memories)), [log_period, value]])

    def profile(self, y: Array) -> Array:
        return y[: self._count].reshape(self.mesh.size, -1)

    def product(self, first: Array, second: Array) -> float:
        """The inner product of two profiles, in the units of a step."""
        return float(np.sum(first * second * self._metric))

    def scale(self, y: Array) -> Array:
        scale = self._other_units.copy()
        scale[VALUE] = self.frame.parameter_range.scale(y[VALUE])
        return scale

    @functools.cached_property
    def _other_units(self) -> Array:
        at_nodes = 1 / np.sqrt(self._metric.ravel())
        return np.concatenate([at_nodes, self.units[self._memories], [1, 1]])

    def carried(self, vectors: list[Array], mesh: Mesh) -> list[Array]:
        """Some vectors of unknowns, on another mesh."""
        profiles = self.mesh.values(np.hstack([self.profile(v) for v in vectors]), mesh.nodes)
        profiles = profiles.reshape(mesh.size, len(vectors), -1)
        return [np.append(profiles[:, k], v[self._count :]) for k, v in enumerate(vectors)]

    def in_phase(self, change: Array) -> Array:
        """A change of the unknowns, less the shift in time that would take it out of phase."""
        slopes = self._phase / self._metric.ravel()
        change, size = change.copy(), self._phase @ slopes
        if size > 0:
            change[: self._count] -= slopes * (self._phase @ change[: self._count] / size)
        return change

    def moved(self, point: Point, mesh: Mesh) -> tuple[Collocation, Point]:
        """The problem on another mesh, with `point` as its reference, and the point there."""
        y, tangent = self.carried([point.y, point.tangent], mesh)
        reference = y[: mesh.size * len(self.units)].reshape(mesh.size, -1)
        return Collocation(self.frame, mesh, reference), Point(y, tangent)

    def discretise(self, y: Array, scale: float | None = None) -> Discretisation | None:
        profile, period = self.frame.complete(self.profile(y)), np.exp(y[LOG_PERIOD])
        try:
            return discretise(self.frame.equations, self.mesh, profile, period, y[VALUE], scale)
        except OutOfReach:
            return None

    def last_equations(self, y: Array, slack: float) -> Discretisation | None:
        """Those of Newton's last step, if they were taken within the `slack` of `y`."""
        last = self.frame.workspace.last
        if last is None or last.mesh is not self.mesh:
            return None
        return last.equations if np.linalg.norm((last.y - y) / self.scale(y)) < slack else None

    def for_multipliers(self, y: Array, slack: float) -> Discretisation | None:
        """The equations at `y`, or within the `slack`, with a weight's earlier periods apart."""
        last = None if self.frame.equations.weights else self.last_equations(y, slack)
        return last or self.discretise(y)

    def _settle(self, y: Array) -> None:
        """Make the algebraic memories in `y` exact, if they fall far below their peak.

        There a guess has no digits, and a state that lives on such a memory would go astray.
        """
        frame, profile, period = self.frame, self.profile(y), np.exp(y[LOG_PERIOD])
        for column in self._algebraic:
            memory, values = frame.free[column], profile[:, column]
            if frame.rest[memory] > 0 and values.min() < DEEP * values.max():
                with contextlib.suppress(OutOfReach):
                    values[:] = sum_at_nodes(
                        frame.equations,
                        self.mesh,
                        memory,
                        frame.complete(profile),
                        period,
                        y[VALUE],
                    )

    @functools.cached_property
    def places(self) -> Array:
        """The place here of each equation of a `Discretisation`, by node; -1 if it is pinned."""
        free = self.frame.free
        places: Array = np.full((self.mesh.size + 1, self.frame.equations.size), -1)
        places[1:, free] = self.profile(np.arange(self._count))
        places[0, free[self._memories]] = self._count + np.arange(len(self._memories))
        return places

    def _in_order(self, y: Array, residuals: Array, forgetful: Sequence[int]) -> Array:
        """The residual here, from that of all variables at the nodes from -1 on."""
        own, count = residuals[:, self.frame.free], self._count
        own[1:, self._memories] -= y[count:LOG_PERIOD]
        phase = self._phase @ (y[:count] - self._reference)
        residual = np.concatenate([own[1:].ravel(), own[0, self._memories], [phase]])
        unused = self._unused_sources(forgetful)
        residual[unused] = y[unused]
        return residual

    def _unused_sources(self, forgetful: Sequence[int]) -> Array:
        """The places of those that have no integral form to balance. Each is set to 0 instead."""
        places = self.places[0, list(forgetful)]
        return np.asarray(places[places >= 0])

    def residual(self, y: Array) -> Array:
        """That of `linearise`, at less cost."""
        profile, period = self.frame.complete(self.profile(y)), np.exp(y[LOG_PERIOD])
        try:
            found = residuals(self.frame.equations, self.mesh, profile, period, y[VALUE])
        except OutOfReach:
            return np.full(len(y) - 1, np.nan)
        return self._in_order(y, *found)

    def linearise(self, y: Array) -> tuple[Array, Triplets | None]:
        self._settle(y)
        found = self.discretise(y, self.frame.parameter_range.scale(y[VALUE]))
        if found is None:
            return np.full(len(y) - 1, np.nan), None
        self.frame.workspace.keep(self.mesh, y, found)
        n, count, last = self.frame.equations.size, self._count, len(y) - 2
        place, fed = self.places.ravel(), self.places[1:, self.frame.free[self._memories]]
        by_period_and_value = np.empty((last, 2))
        by_period_and_value[place[place >= 0]] = found.columns[place >= 0, 1:]
        rows, unknowns = place[found.rows + n], place[n:].take(found.unknowns, mode="wrap")
        kept = (rows >= 0) & (unknowns >= 0) if len(self.frame.free) < n else slice(None)
        every, sources = np.arange(last), np.arange(count, last)
        unused = self._unused_sources(found.forgetful)
        parts = [
            (unused, unused, np.ones(len(unused))),
            (rows[kept], unknowns[kept], found.entries[kept]),
            (fed.T.ravel(), sources.repeat(len(fed)), np.full(fed.size, -1.0)),
            (every, np.full(last, last), by_period_and_value[:, 0]),
            (every, np.full(last, last + 1), by_period_and_value[:, 1]),
            (np.full(count, last), every[:count], self._phase),
        ]
        rows, unknowns, entries = map(np.concatenate, zip(*parts, strict=True))
        residual = self._in_order(y, found.columns[:, 0].reshape(-1, n), found.forgetful)
        return residual, (rows, unknowns, entries)

    def bordered(self, jacobian: Triplets, row: Array, scale: Array) -> BorderedMatrix:
        """The Jacobian with a `row` below it, for the unknowns in the units `scale`."""
        size, free = len(scale), self.frame.free
        border = (np.full(size, size - 1), np.arange(size), row)
        rows, unknowns, entries = map(np.concatenate, zip(jacobian, border, strict=True))
        entries *= scale[unknowns]
        sums = [np.arange(column, self._count, len(free)) for column in self._algebraic]
        block = DEGREE * max(len(free), 1)
        return BorderedMatrix((rows, unknowns, entries), size, self._count, block, sums)

    def solve(self, jacobian: Triplets | None, row: Array, right: Array, scale: Array) -> Array:
        if jacobian is None:
            return np.full(right.shape, np.nan)
        matrix = self.bordered(jacobian, row, scale)
        return np.transpose([matrix.solve(column) * scale for column in right.T])

    def corrected(self, guess: Array, direction: Array) -> Point | None:
        return newton(self, guess, direction)
