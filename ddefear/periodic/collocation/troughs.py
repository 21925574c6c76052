"""The numbers in a stage that all but empties, with the digits that its polynomial has lost.

The stage's equation takes those who leave from those who came, and so is accurate only beside the
peak. Here it is summed afresh over the cohorts that are in it, with no difference anywhere.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from ...numerics.arrays import Array
from .mesh import DEGREE, INTEGRATION, NODES, WEIGHTS, Mesh

SHALLOW = 1e-3  # of its peak: down to here, a stage's polynomial has digits enough
_E_FOLDS = 3.0  # of the inflow or the survival within a cell, whose rule then errs by 1e-8
_MOST_CELLS = 12  # in an interval of the mesh
_NEGATIVE = 1e-5  # of its peak: an inflow that falls farther below 0 does so in earnest
_ODD = np.sqrt(2) - 1  # of a duration: the spans start there, and so on no phase that is asked for
_GRID, _ROUNDS = np.linspace(0, 1, 17), 2  # each round narrows a minimum down to an eighth

Flows = Callable[[Array], Array]  # the inflow and the mortality per period, as columns, by phase


class StageSum:
    """That of a stage of the duration `lag`. It is `usable` unless its flows rule that out."""

    def __init__(self, mesh: Mesh, flows: Flows, lag: float) -> None:
        self._mesh, self._flows, self._lag = mesh, flows, lag
        inflow, mortality = flows(mesh.nodes).T
        deaths = mesh.widths * np.abs(mortality).reshape(-1, DEGREE).max(axis=1)
        self.usable = bool(
            lag > 0
            and inflow.min() >= -_NEGATIVE * inflow.max()
            and deaths.max() < _E_FOLDS * _MOST_CELLS
        )
        levels = np.log(np.maximum(inflow, np.finfo(float).tiny)).reshape(-1, DEGREE)
        e_folds = np.nan_to_num(np.ptp(levels, axis=1) + deaths)
        cells = np.append(0, np.cumsum(np.clip(np.ceil(e_folds / _E_FOLDS), 1, _MOST_CELLS)))
        self._edges = np.interp(np.arange(cells[-1]), cells, mesh.edges)

    def at(self, phases: Array) -> Array:
        """The stage's number at these phases.

        Time is cut into spans of one duration. A sum is then the end of one span and the start of
        the next. Those are running sums, of logarithms lest the survival overflow.
        """
        lag, first, last = self._lag, phases.min() - self._lag, phases.max()
        turns = np.arange(np.floor(first), last + 1)
        marks = (turns[:, None] + self._edges).ravel()
        splits = (np.floor(phases / lag - _ODD) + _ODD) * lag
        spans = np.append(np.unique(splits), last)
        cuts = np.concatenate(
            [phases, phases - lag, spans, marks[(marks > first) & (marks < last)]]
        )
        cuts = np.unique(cuts)
        widths = np.diff(cuts)[:, None]
        flows = self._flows((cuts[:-1, None] + widths * NODES).ravel()).T
        inflow, mortality = flows.reshape(2, -1, DEGREE)
        within = widths * (mortality @ INTEGRATION.T)
        deaths = np.append(0, np.cumsum(within[:, -1]))
        cohorts = np.log(widths[:, 0] * (np.maximum(inflow, 0) * np.exp(within) @ WEIGHTS))
        cohorts += deaths[:-1]
        before, after = np.full((2, len(cuts)), -np.inf)
        bounds = np.unique(np.append(0, np.searchsorted(cuts, spans)))
        for start, end in itertools.pairwise(bounds):
            before[start:end] = np.logaddexp.accumulate(cohorts[start:end][::-1])[::-1]
            after[start + 1 : end + 1] = np.logaddexp.accumulate(cohorts[start:end])
        entered, now = np.searchsorted(cuts, phases - lag), np.searchsorted(cuts, phases)
        split = np.searchsorted(cuts, splits)
        parts = (
            np.where(entered < split, before[entered], -np.inf),
            np.where(now > split, after[now], -np.inf),
        )
        return np.asarray(np.exp(np.logaddexp(*parts) - deaths[now]))

    def minimum(self) -> float:
        phases = np.append(0, self._mesh.nodes)
        for _ in range(_ROUNDS + 1):
            numbers = self.at(phases)
            best, spacing = int(numbers.argmin()), np.diff(phases)
            reach = spacing[max(best - 1, 0) : best + 1].max()
            phases = phases[best] + reach * (2 * _GRID - 1)
        return float(numbers.min())
