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
from ..collocation.weighted import Triplets
from .calendar import FLUSH
from .forcing import SeasonalEquations
from .mesh import SeasonalMesh, Spacing

_HARMONICS = 2  # of the season, in an outline
_NOBODY = 1e-200  # a factor that stands for 0, and has a logarithm


@dataclass(frozen=True)
class SeasonalFrame(Frame):
    """`face` has the end of its range on which each state stays, as -1 or 1, or else 0.

    A change of a state by its entry of `sizes` counts as large.
    """

    equations: SeasonalEquations
    face: tuple[int, ...]
    sizes: Array

    def variables(self, profile: Array) -> Array:
        """The values of all variables, from the coordinates of the free ones."""
        return self.equations.coordinates.decode_all(self.complete(profile))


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

    def with_outflows(self, y: Array) -> Array:
        """With those that are summed by cohort made exact, since they cannot be interpolated."""
        frame, mesh, y = self.frame, self.mesh, y.copy()
        equations, period, value = frame.equations, np.exp(y[LOG_PERIOD]), y[VALUE]
        for column in np.flatnonzero(np.isin(frame.free, self.forcing.outflows)):
            memory, profile = frame.free[column], frame.complete(self.profile(y))
            past = read(equations, mesh, profile * self._concentration, period, value, mesh.nodes)
            inflow, mortality = equations(past.arguments, value)[0].T[equations.inflows[memory] :][
                :2
            ]
            if (removed := self._removed(period, value).get(memory)) is not None:
                mortality = mortality + (removed / (period * mesh.widths)).repeat(DEGREE)
            with contextlib.suppress(OutOfReach):
                passages = equations.cohort_sums[memory].passages(equations, mesh, memory, value)
                outflow = passages.total(inflow, period * mortality)
                self.profile(y)[:, column] = outflow / self._concentration[:, memory]
        return y

    def discretise(self, y: Array, scale: float | None = None) -> Discretisation | None:
        """A differential equation is multiplied by its interval's width, which may be tiny."""
        equations, mesh = self.frame.equations, self.mesh
        profile, period = self.frame.complete(self.profile(y)), np.exp(y[LOG_PERIOD])
        profile *= self._concentration
        try:
            removed = self._removed(period, y[VALUE])
            # The derivatives by the period and the parameter are not used, hence the scale 0.
            found = discretise(equations, mesh, profile, period, y[VALUE], scale and 0, removed)
        except OutOfReach:
            return None
        n = equations.size
        weights = len(equations.weights) - len(equations.own_sums)
        self.forcing.budget.spend(len(found.entries), mesh.size, weights)
        factors = np.ones((mesh.size + 1, n))
        factors[1:] = mesh.widths.repeat(DEGREE)[:, None]
        factors[:, equations.algebraic] = 1
        factors[1:] /= self._concentration
        columns, parts = found.columns * factors.reshape(-1, 1), []
        for number in self.forcing.pulses:
            rows, columns[rows + n, 0], triplets = self._pulse(number, profile, period, y[VALUE])
            factors.ravel()[rows + n] = 0
            parts.append(triplets)
        parts.append((found.rows, found.unknowns, found.entries * factors.ravel()[found.rows + n]))
        rows, unknowns, entries = map(np.concatenate, zip(*parts, strict=True))
        if self.forcing.outflows:
            entries *= self._concentration.ravel()[unknowns % profile.size]
        kept = entries != 0
        return Discretisation(columns, rows[kept], unknowns[kept], entries[kept], found.floors)

    def _times(self, slivers: Array, period: float, value: float) -> Array:
        """Those of the pulses, taken just after any step of the forcing there."""
        after = self.mesh.edges[self.mesh.after[slivers], None]
        return self.frame.equations.start(value) + period * after

    def _removed(self, period: float, value: float) -> dict[int, Array]:
        """The e-folds by which each interval's pulse thins each memory."""
        forcing, values = self.forcing, self.frame.equations.values(value)
        removed = {stage: np.zeros(len(self.mesh.widths)) for stage in forcing.takes.values()}
        for number, pulse in forcing.pulses.items():
            slivers = np.flatnonzero(self.mesh.roles == number)
            factors = pulse.factors(values, self._times(slivers, period, value))
            for stage, factor in zip(pulse.stages, factors.T, strict=True):
                removed[stage][slivers] = -np.log(np.where(factor == 0, _NOBODY, factor))
        return {memory: removed[stage] for memory, stage in forcing.takes.items()}

    def _pulse(
        self, number: int, profile: Array, period: float, value: float
    ) -> tuple[Array, Array, Triplets]:
        """The numbers of the equations that an event replaces, with residuals and derivatives."""
        equations, mesh, pulse = self.frame.equations, self.mesh, self.forcing.pulses[number]
        n, coordinates, count = equations.size, equations.coordinates, len(pulse.states)
        slivers = np.flatnonzero(mesh.roles == number)
        past = read(equations, mesh, profile, period, value, mesh.edges[mesh.before[slivers] + 1])
        # The present is what the event before has left, if two happen at one time.
        present = ~past.lags.any(axis=1)
        past.nodes[present] = mesh.members[slivers]
        past.weights[present] = np.eye(DEGREE + 1)[0]
        delays, variables = equations.argument_delays, equations.argument_variables
        nodes, weights = past.nodes[delays], past.weights[delays]
        arguments = (weights * profile[nodes % mesh.size, variables[:, None, None]]).sum(axis=2).T
        x, stretch = coordinates.linearise(variables, arguments)[:2]
        output = pulse.function(x, equations.values(value), self._times(slivers, period, value))
        new = coordinates.encode(pulse.states, output[:, :count])
        slopes = output[:, count:] * stretch[:, pulse.arguments]
        slopes /= coordinates.linearise(pulse.states, new)[1][:, pulse.rows]

        own = mesh.members[slivers, 1:]
        rows = own[..., None] * n + pulse.states
        residuals = profile[own[..., None], pulse.states] - new[:, None]
        sources = nodes[pulse.arguments] * n + variables[pulse.arguments, None, None]
        entries = -slopes[..., None] * weights[pulse.arguments].swapaxes(0, 1)
        spread = np.broadcast_arrays(
            rows[:, :, pulse.rows, None], sources.swapaxes(0, 1)[:, None], entries[:, None]
        )
        diagonal = rows, rows, np.ones(rows.shape)
        a, b, c = (np.r_[u.ravel(), v.ravel()] for u, v in zip(spread, diagonal, strict=True))
        return rows.ravel(), residuals.ravel(), (a, b, c)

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
