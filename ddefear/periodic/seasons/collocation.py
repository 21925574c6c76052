"""The collocation equations of a cycle whose period is a whole number of seasons.

They are those of an autonomous cycle, with two changes. The period is given, so that no phase needs
fixing. And in the sliver of a pulse, a state equals its new value (Bainov and Simeonov, Impulsive
Differential Equations: Periodic Solutions and Applications, 1993).
"""

from __future__ import annotations

import contextlib
import functools
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array
from ..collocation.cohorts import OutOfReach
from ..collocation.collocation import LOG_PERIOD, VALUE, Collocation
from ..collocation.discretisation import Discretisation, discretise
from ..collocation.frame import Frame
from ..collocation.mesh import DEGREE
from ..collocation.readings import read
from ..collocation.weighted import FLOWS, Triplets, weighted_sum
from .calendar import FLUSH
from .forcing import SeasonalEquations
from .mesh import SeasonalMesh, Spacing
from .pulses import PulseOnMesh, with_bursts

_HARMONICS = 2  # of the season, in an outline
_PER_SUM = 20_000  # entries of the matrix: as much work as a sum by cohort, however small


@dataclass(frozen=True)
class SeasonalFrame(Frame):
    """`face` has the end of its range on which each state stays, as -1 or 1, or else 0.

    A change of a state by its entry of `sizes` counts as large.
    """

    equations: SeasonalEquations
    face: tuple[int, ...]
    sizes: Array


class SeasonalCollocation(Collocation):
    """The equations on one mesh. The `spacing` is what the mesh was made from.

    Meshes follow the dates, so the profiles of a branch are not alike enough to be compared. Their
    *outlines* are: the first Fourier coefficients of each state, and then the parameter's value.
    """

    frame: SeasonalFrame
    mesh: SeasonalMesh

    def __init__(
        self, frame: SeasonalFrame, mesh: SeasonalMesh, reference: Array, spacing: Spacing
    ) -> None:
        super().__init__(frame, mesh, reference)
        self.spacing, self.forcing = spacing, frame.equations.forcing
        # A sum by cohort has no tail, so marching through the period beats a full matrix.
        self._algebraic = frame.algebraic[
            ~np.isin(frame.free[frame.algebraic], self.forcing.outflows)
        ]

    def unknowns(self, profile: Array, value: float) -> Array:
        return self.pack(profile, np.log(self.mesh.seasons * self.forcing.length(value)), value)

    def scale(self, y: Array) -> Array:
        """The unit of each unknown. It does not shrink with an interval, which may be a sliver."""
        ends = [1, self.forcing.range.scale(y[VALUE])]
        return np.r_[np.tile(self.units, self.mesh.size), self.units[self._memories], ends]

    @functools.cached_property
    def _waves(self) -> Array:
        mesh = self.mesh
        angles = 2 * np.pi * np.outer(np.arange(1, _HARMONICS * mesh.seasons + 1), mesh.nodes)
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(-1, mesh.size)
        return np.vstack([np.ones(mesh.size), np.sqrt(2) * waves]) * mesh.weights

    def outline(self, y: Array) -> Array:
        """By harmonic, with the cosine before the sine, and then by state."""
        return np.r_[(self._waves @ self.frame.states(self.profile(y))).ravel(), y[VALUE]]

    def outline_units(self, value: float) -> Array:
        sizes = np.tile(self.frame.sizes, len(self._waves))
        return np.r_[sizes, self.forcing.range.scale(value)]

    def outline_slopes(self, y: Array) -> Array:
        """The derivatives of an outline by the unknowns, on this mesh."""
        frame, count = self.frame, len(self.frame.face)
        stretch = frame.equations.coordinates.linearise(frame.free, self.profile(y))[1]
        own = np.arange(count)[:, None] == frame.free
        slopes = np.zeros((len(self._waves) * count + 1, len(y)))
        by_node = self._waves[:, None, :, None] * (stretch * own[:, None])
        slopes[:-1, : self._count], slopes[-1, VALUE] = by_node.reshape(len(slopes) - 1, -1), 1
        return slopes

    @functools.cached_property
    def _concentration(self) -> Array:
        """Each variable over its unknown, by node. In a flush, an outflow's unknown is a number."""
        mesh, ratios = self.mesh, np.ones((self.mesh.size, self.frame.equations.size))
        flushes = np.where(mesh.roles == FLUSH, mesh.widths * mesh.seasons, 1)
        ratios[:, self.forcing.outflows] /= flushes.repeat(DEGREE)[:, None]
        return ratios

    def _in_full(self, y: Array) -> Array:
        """The profile of all variables, as the equations take them."""
        return np.asarray(self.frame.complete(self.profile(y)) * self._concentration)

    def flows(self, y: Array, memory: int) -> Array:
        """A weight's inflow at the nodes, and its mortality and speed per period, as rows."""
        equations, period, value = self.frame.equations, np.exp(y[LOG_PERIOD]), y[VALUE]
        past = read(equations, self.mesh, self._in_full(y), period, value, self.mesh.nodes)
        terms = equations.terms(past.arguments, value).T[equations.inflows[memory] :][:FLOWS]
        return np.asarray(terms * [[1], [period], [period]])

    def without_outflows(self, y: Array) -> Array:
        """With 0 for those that are summed by cohort. They are rough, and follow from the rest."""
        y = y.copy()
        self.profile(y)[:, np.isin(self.frame.free, self.forcing.outflows)] = 0
        return y

    def with_outflows(self, y: Array) -> Array:
        """With those that are summed by cohort made exact, since they cannot be interpolated."""
        frame, mesh, y = self.frame, self.mesh, y.copy()
        sums, values = frame.equations.cohort_sums, frame.equations.values(y[VALUE])
        for column in np.flatnonzero(np.isin(frame.free, self.forcing.outflows)):
            memory = frame.free[column]
            inflow, mortality, speed = self.flows(y, memory)
            if memory in self.forcing.takes:
                removed = self._thinning(self._pulses(y), np.exp(y[LOG_PERIOD]))[0][memory]
                mortality += (removed / mesh.widths).repeat(DEGREE)
            with contextlib.suppress(OutOfReach):
                outflow = (
                    sums[memory].emergence(mesh, values, speed).outflow.total(inflow, mortality)
                )
                self.profile(y)[:, column] = outflow / self._concentration[:, memory]
        return y

    def discretise(self, y: Array, scale: float | None = None) -> Discretisation | None:
        """A differential equation is multiplied by its interval's width, which may be tiny."""
        mesh, profile, period = self.mesh, self._in_full(y), np.exp(y[LOG_PERIOD])
        pulses = self._pulses(y)
        removed, equations = self._thinning(pulses, period)
        try:
            # The derivatives by the period and the parameter are not used, hence the scale 0.
            found = discretise(equations, mesh, profile, period, y[VALUE], scale and 0, removed)
        except OutOfReach:
            return None
        n = equations.size
        by_cohort = len(equations.cohort_sums)
        work = len(found.entries) + _PER_SUM * by_cohort
        self.forcing.budget.spend(work, mesh.size, len(equations.weights) - by_cohort)
        factors = np.ones((mesh.size + 1, n))
        factors[1:] = mesh.widths.repeat(DEGREE)[:, None]
        factors[:, equations.algebraic] = 1
        factors[1:] /= self._concentration
        columns, parts = found.columns * factors.reshape(-1, 1), []
        for pulse in pulses.values():
            rows, columns[rows + n, 0], triplets = pulse.equations()
            factors.ravel()[rows + n] = 0
            parts.append(triplets)
        parts.append((found.rows, found.unknowns, found.entries * factors.ravel()[found.rows + n]))
        rows, unknowns, entries = map(np.concatenate, zip(*parts, strict=True))
        if self.forcing.outflows:
            entries *= self._concentration.ravel()[unknowns % profile.size]
        kept = entries != 0
        return Discretisation(columns, rows[kept], unknowns[kept], entries[kept], found.floors)

    def _pulses(self, y: Array) -> dict[int, PulseOnMesh]:
        cycle = self.frame.equations, self.mesh, self._in_full(y), np.exp(y[LOG_PERIOD]), y[VALUE]
        return {k: PulseOnMesh(pulse, k, *cycle) for k, pulse in self.forcing.pulses.items()}

    def _thinning(
        self, pulses: dict[int, PulseOnMesh], period: float
    ) -> tuple[dict[int, Array], SeasonalEquations]:
        """The e-folds by which each interval's pulse thins each memory.

        With them come equations whose sums know how those depend on the states.
        """
        forcing, removed, equations = self.forcing, {}, self.frame.equations
        for memory, stage in forcing.takes.items():
            removed[memory], bursts = np.zeros(len(self.mesh.widths)), []
            for pulse in (pulses[k] for k, one in forcing.pulses.items() if stage in one.stages):
                removed[memory][pulse.slivers], burst = pulse.deaths(stage, period)
                bursts += [burst] * bool(len(burst[0]))
            if bursts:
                summed = equations.own_sums.get(memory, weighted_sum)
                equations = equations.summing(memory, with_bursts(summed, bursts))
        return removed, equations

    def _settle(self, y: Array) -> None:
        if not (self.forcing.takes or self.forcing.speeds):  # that sum knows of no pulse or pause
            super()._settle(y)

    def residual(self, y: Array) -> Array:
        """That of `linearise`, at less cost."""
        found = self.discretise(y, 0)
        if found is None:
            return np.full(len(y) - 1, np.nan)
        residuals = found.columns[:, 0].reshape(self.mesh.size + 1, -1)[:, self.frame.free]
        residuals[1:, self._memories] -= y[self._count : LOG_PERIOD]
        return np.r_[residuals[1:].ravel(), residuals[0, self._memories], 0]

    def linearise(self, y: Array) -> tuple[Array, Triplets | None]:
        """At a fixed period, and with no derivative by the parameter, which also moves the mesh."""
        residual, jacobian = super().linearise(y)
        if jacobian is None:
            return residual, None
        (rows, unknowns, entries), last = jacobian, len(y) - 2
        kept, residual[last] = (rows < last) & (unknowns < last), 0
        return residual, (
            np.r_[rows[kept], last],
            np.r_[unknowns[kept], last],
            np.r_[entries[kept], 1],
        )


def with_column(jacobian: Triplets | None, column: Array) -> Triplets | None:
    """The Jacobian with the derivative by the last unknown."""
    if jacobian is None:
        return None
    more = np.arange(len(column)), np.full(len(column), len(column)), column
    rows, unknowns, entries = map(np.concatenate, zip(jacobian, more, strict=True))
    return rows, unknowns, entries
