"""The linear equations of those who are absent from a seasonal cycle, for any share of births."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.divided import FLOW
from ..model.symbolic.functions import VectorFunction
from ..model.system import TIME, System
from ..numerics.arrays import Array
from ..numerics.tolerances import ROUNDING, SOLVED
from ..periodic.collocation.cohorts import OutOfReach
from ..periodic.collocation.collocation import LOG_PERIOD, VALUE
from ..periodic.collocation.discretisation import Discretisation
from ..periodic.collocation.mesh import DEGREE
from ..periodic.collocation.readings import read
from ..periodic.floquet import block_multipliers
from ..periodic.seasons.calendar import ORIGIN, SLIVER
from ..periodic.seasons.collocation import SeasonalCollocation
from ..periodic.seasons.forcing import SeasonalModel
from ..periodic.seasons.multipliers import absent_blocks
from ..periodic.seasons.newton import on_mesh
from ..steady.equations import magnitude
from .births import Births

_GENERATIONS = 60  # from which R0 is guessed, if their growth does not settle sooner
_BALANCED = 1e-4  # of a sum of gains and losses: the mesh's error, where they cancel exactly


class InvaderEquations:
    """On the mesh of a `problem`, around the cycle whose unknowns are `y`."""

    def __init__(self, births: Births, problem: SeasonalCollocation, y: Array) -> None:
        self._births, self._problem, self._y = births, problem, y
        self._size, self._nodes = problem.frame.equations.size, problem.mesh.size
        self.intervals = len(problem.mesh.widths)
        self.absent = ~np.isin(np.arange(self._size), problem.frame.free)
        self.numbered = problem.forcing.numbered  # the variables that have their usual numbers
        self._at = functools.cache(self._discretised)

    def finer(self) -> InvaderEquations:
        problem = self._problem
        halved = on_mesh(problem, self._y, problem.mesh.halved(), problem.spacing)
        return InvaderEquations(self._births, *halved)

    @property
    def start(self) -> Array:
        """The states at t = 0, just after any pulse."""
        problem, phase = self._problem, np.array([1 - ORIGIN + SLIVER])
        return problem.frame.states(problem.mesh.values(problem.profile(self._y), phase))[0]

    @property
    def states(self) -> Array:
        """A row for each node."""
        return self._problem.frame.states(self._problem.profile(self._y))

    @property
    def mean(self) -> Array:
        return np.asarray(self._problem.mesh.weights @ self.states)

    @property
    def times(self) -> Array:
        return np.asarray((ORIGIN + self._problem.mesh.nodes) * np.exp(self._y[LOG_PERIOD]))

    def _arguments(self) -> tuple[Array, ...]:
        """At the nodes and at the pulses: the delayed variables, the parameters and the times."""
        problem, value = self._problem, self._y[VALUE]
        frame, mesh, period = problem.frame, problem.mesh, np.exp(self._y[LOG_PERIOD])
        profile = frame.complete(problem.profile(self._y))
        past = read(frame.equations, mesh, profile, period, value, mesh.nodes)
        arguments, _, times = frame.equations.decoded(past.arguments, value)
        return arguments, np.r_[self._births.values(1.0), value], times

    def births_vanish(self) -> bool:
        flow, size = self._problem.forcing.system.derived(_flow)(*self._arguments()).T
        return bool((np.abs(flow) <= SOLVED * size).all())

    def _discretised(self, share: float) -> Discretisation:
        old, frame = self._problem.forcing, self._problem.frame
        forcing = SeasonalModel(self._births.with_share(share), None, old.season, old.repeats)
        equations = forcing.equations(frame.equations.ends)
        frame = replace(frame, equations=equations, parameter_range=forcing.range)
        mesh, spacing, profile = self._problem.mesh, self._problem.spacing, self._problem.profile
        found = SeasonalCollocation(frame, mesh, profile(self._y), spacing).discretise(self._y)
        if found is None:
            raise OutOfReach
        return found

    def groups(self) -> list[Array]:
        """The absent variables, in groups that feed each other."""
        return absent_blocks(self._problem, self._at(1.0))

    def multipliers(self, group: Array, share: float) -> Array:
        found, frame = self._at(share), self._problem.frame
        values = block_multipliers(frame, found, np.isin(np.arange(self._size), group))
        return np.asarray(values[~(np.abs(values) < found.floors[group].max())])

    def _periodic(self, group: Array, share: float) -> Any:
        """The equations of a disturbance that repeats, by node and then by variable.

        A memory's integral form takes the place of its differential equation at the last node.
        """
        from scipy.sparse import csc_array

        found, n, nodes = self._at(share), self._size, self._nodes
        place = np.full(n, -1)
        place[group] = np.arange(len(group))
        (node, row), (other, column) = np.divmod(found.rows, n), np.divmod(found.unknowns, n)
        summed = np.isin(row, self._problem.frame.equations.constrained)
        kept = (place[row] >= 0) & (place[column] >= 0) & ~(summed & (node == nodes - 1))
        rows, columns = (
            k[kept] % nodes * len(group) + place[v[kept]] for k, v in ((node, row), (other, column))
        )
        return csc_array((found.entries[kept], (rows, columns)), shape=(nodes * len(group),) * 2)

    def _offspring(self, group: Array) -> Any:
        """F, without what rounding leaves of V."""
        without = self._periodic(group, 0.0)
        births = without - self._periodic(group, 1.0)
        return births.multiply(abs(births) > ROUNDING * abs(without))

    def has_births(self, group: Array) -> bool:
        return bool(self._offspring(group).count_nonzero())

    def gains(self, group: Array) -> Array:
        """What the births add to each variable in a season, for one of each other."""
        mesh, count = self._problem.mesh, len(group)
        if not np.isfinite(self._periodic(group, 1.0).data).all():
            return np.full((count, count), np.nan)
        each = np.tile(np.eye(count), (self._nodes, 1))
        flows = (self._offspring(group) @ each).reshape(self._nodes, count, count)
        weights = np.tile((mesh.weights / mesh.widths.repeat(DEGREE))[:, None], count)
        summed = np.isin(group, list(self._problem.frame.equations.inflows))
        weights[:, summed] = (np.arange(self._nodes) == self._nodes - 1)[:, None]
        net, gross = (np.einsum("ki,kij->ij", weights, part) for part in (flows, np.abs(flows)))
        return np.where(np.abs(net) > _BALANCED * gross, net, 0)

    def radius(self, group: Array) -> float:
        """Roughly that of V⁻¹F: the factor by which some generations grow. It may be NaN."""
        from scipy.sparse.linalg import splu

        try:
            factors = splu(self._periodic(group, 0.0))
        except RuntimeError:  # exactly singular
            return np.nan
        births, growths = self._offspring(group), []
        generation = np.ones(births.shape[0])
        for _ in range(_GENERATIONS):
            generation = factors.solve(births @ generation)
            growths.append(np.abs(generation).max())
            if not growths[-1]:
                return 0.0
            if len(growths) > 1 and abs(growths[-1] / growths[-2] - 1) < ROUNDING:
                return float(growths[-1])
            generation /= growths[-1]
        return float(np.exp(np.log(growths[_GENERATIONS // 2 :]).mean()))


def _flow(system: System) -> VectorFunction:
    groups = [[argument.symbol for argument in system.arguments], system.parameter_symbols, [TIME]]
    return VectorFunction(groups, [system.outputs[FLOW], magnitude(system.outputs[FLOW])])
