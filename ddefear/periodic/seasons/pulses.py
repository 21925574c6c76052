"""The equations of an event in its slivers: each state equals its new value.

A factor on a stage also acts on its sums over the past, as a burst of mortality.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...model.symbolic.functions import VectorFunction, gradients
from ...model.system import TIME, System
from ...numerics.arrays import Array
from ..collocation.equations import CycleEquations
from ..collocation.mesh import DEGREE
from ..collocation.readings import read
from ..collocation.weighted import Linearised, Triplets
from .mesh import SeasonalMesh

_NOBODY = 1e-200  # a factor that stands for 0, and has a logarithm


class PulseMap:
    """An event's new values of the `states`, and then their derivatives by the arguments.

    Derivative number e is that of the new value `rows[e]` by the argument `arguments[e]`. The
    `factors` of the `stages` come likewise, with the `factor_rows` and `factor_arguments`.
    """

    def __init__(self, system: System, number: int) -> None:
        event, symbols = system.events[number], [a.symbol for a in system.arguments]
        groups = [symbols, system.parameter_symbols, [TIME]]

        def with_slopes(formulas: list[Any]) -> tuple[VectorFunction, Array, Array]:
            entries = gradients(formulas, symbols)
            rows, arguments = (np.array([e[k] for e in entries], dtype=int) for k in (0, 1))
            return VectorFunction(groups, [*formulas, *(e[2] for e in entries)]), rows, arguments

        new = {**event.changes, **{s: factor * symbols[s] for s, factor in event.factors.items()}}
        self.states, self.stages = np.array(list(new), dtype=int), list(event.factors)
        self.function, self.rows, self.arguments = with_slopes(list(new.values()))
        self.factors, self.factor_rows, self.factor_arguments = with_slopes(
            list(event.factors.values())
        )


class PulseOnMesh:
    """Event number `number` on a profile of all variables. It happens in the `slivers`."""

    def __init__(
        self,
        pulse: PulseMap,
        number: int,
        equations: CycleEquations,
        mesh: SeasonalMesh,
        profile: Array,
        period: float,
        value: float,
    ) -> None:
        self._pulse, self._equations, self._mesh, self._profile = pulse, equations, mesh, profile
        self.slivers = slivers = np.flatnonzero(mesh.roles == number)
        past = read(equations, mesh, profile, period, value, mesh.edges[mesh.before[slivers] + 1])
        # The present is what the event before has left, if two happen at one time.
        present = ~past.lags.any(axis=1)
        past.nodes[present] = mesh.members[slivers]
        past.weights[present] = np.eye(DEGREE + 1)[0]
        delays, variables = equations.argument_delays, equations.argument_variables
        nodes, weights = past.nodes[delays], past.weights[delays]
        arguments = (weights * profile[nodes % mesh.size, variables[:, None, None]]).sum(axis=2).T
        x, stretch = equations.coordinates.linearise(variables, arguments)[:2]
        # By sliver and argument: the unknowns that are read, and the derivatives by them.
        self._sources = (nodes * equations.size + variables[:, None, None]).swapaxes(0, 1)
        self._shares = weights.swapaxes(0, 1) * stretch[..., None]
        # The time is taken just after any step of the forcing there.
        times = equations.start(value) + period * mesh.edges[mesh.after[slivers], None]
        self._inputs = x, equations.values(value), times

    def equations(self) -> tuple[Array, Array, Triplets]:
        """The numbers of those that it replaces, with their residuals and derivatives."""
        pulse, coordinates = self._pulse, self._equations.coordinates
        new, slopes = np.hsplit(pulse.function(*self._inputs), [len(pulse.states)])
        new = coordinates.encode(pulse.states, new)
        slopes = slopes / coordinates.linearise(pulse.states, new)[1][:, pulse.rows]
        own = self._mesh.members[self.slivers, 1:]
        rows = own[..., None] * self._equations.size + pulse.states
        residuals = self._profile[own[..., None], pulse.states] - new[:, None]
        spread = self._spread(rows[:, :, pulse.rows], pulse.arguments, -slopes)
        diagonal = rows, rows, np.ones(rows.shape)
        a, b, c = (np.r_[u, v.ravel()] for u, v in zip(spread, diagonal, strict=True))
        return rows.ravel(), residuals.ravel(), (a, b, c)

    def deaths(self, stage: int, period: float) -> tuple[Array, Triplets]:
        """The e-folds by which it thins a stage, and the derivatives of that burst at the nodes."""
        pulse, mesh = self._pulse, self._mesh
        factors, slopes = np.hsplit(pulse.factors(*self._inputs), [len(pulse.stages)])
        row = pulse.stages.index(stage)
        factor, own = factors[:, [row]], pulse.factor_rows == row
        slopes = -slopes[:, own] / np.where(factor == 0, np.inf, factor)
        slopes /= period * mesh.widths[self.slivers, None]
        nodes = mesh.members[self.slivers, 1:, None]
        removed = -np.log(np.where(factor == 0, _NOBODY, factor))[:, 0]
        return removed, self._spread(nodes, pulse.factor_arguments[own], slopes)

    def _spread(self, rows: Array, arguments: Array, slopes: Array) -> Triplets:
        """By the unknowns. The `rows` are by sliver, node and derivative."""
        entries = slopes[..., None] * self._shares[:, arguments]
        parts = rows[..., None], self._sources[:, None, arguments], entries[:, None]
        a, b, c = (part.ravel() for part in np.broadcast_arrays(*parts))
        return a, b, c


def with_bursts(summed: Callable[..., Any], bursts: list[Triplets]) -> Callable[..., Any]:
    """A sum such as `weighted_sum`, for a mortality that has these further derivatives."""

    def thinned(
        equations: Any, mesh: SeasonalMesh, memory: int, flows: Linearised, *rest: Any
    ) -> Any:
        more = ((nodes + mesh.size, unknowns, entries) for nodes, unknowns, entries in bursts)
        a, b, c = map(np.concatenate, zip(flows.triplets, *more, strict=True))
        return summed(equations, mesh, memory, Linearised(flows.columns, (a, b, c)), *rest)

    return thinned
