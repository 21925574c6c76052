"""How the model's terms enter the collocation equations, and the derivatives that follow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array
from .equations import CycleEquations
from .readings import Readings
from .weighted import Triplets


@dataclass(frozen=True)
class TermUse:
    """Some consecutive `terms` enter the equations `targets`, with the derivatives `gains`.

    Those two have a row for each term and a column for each of the `places`, or broadcast to that.
    The places are rows of the readings, or else nodes, which may be those of earlier periods.
    """

    terms: range
    places: Array
    targets: Array | int
    gains: Array | float
    at_nodes: bool = False


@dataclass(frozen=True)
class TermSlopes:
    """The terms' derivatives at the readings `past`, of which the first `size` are at the nodes.

    `lag_slopes` are those of the lags by the parameter.
    """

    equations: CycleEquations
    size: int
    past: Readings
    lag_slopes: Array
    by_value: Array
    by_argument: Array

    def of(self, use: TermUse, columns: Array) -> list[Triplets]:
        """Those by the profile. The ones by log T and by the parameter are added to `columns`."""
        equations, past, n, parts = self.equations, self.past, self.equations.size, []
        rows = use.places % self.size if use.at_nodes else use.places
        shape = len(use.terms), len(rows)
        targets, gains = np.empty(shape, dtype=int), np.empty(shape)
        targets[:], gains[:] = use.targets, use.gains
        by_period = np.zeros(shape)
        by_value = _times(gains, self.by_value.T[use.terms.start : use.terms.stop, rows])
        for delay, entries in equations.entries_of(use.terms):
            term, argument = equations.rows[entries] - use.terms.start, equations.arguments[entries]
            variable = equations.argument_variables[argument, None]
            effect = _times(gains[term], self.by_argument.T[entries].take(rows, axis=1))
            lagging = (lags := past.lags[delay].take(rows)).any()
            if lagging or self.lag_slopes[delay]:
                shifts = _times(past.slopes.T[argument].take(rows, axis=1), effect)
                shift = np.zeros(shape)  # a longer lag reads the profile earlier
                np.add.at(shift, term, shifts)
                by_period += shift * lags
                by_value -= shift * self.lag_slopes[delay]
            if use.at_nodes and not lagging:  # each node reads itself
                parts.append((targets[term], n * use.places + variable, effect))
                continue
            which, place = np.nonzero(effect)
            own = rows[place]
            offsets = variable[which] + n * (use.places[place] - own)[:, None]
            unknowns = n * past.nodes[delay].take(own, axis=0) + offsets
            values = effect[which, place, None] * past.weights[delay].take(own, axis=0)
            parts.append((targets[term[which], place, None], unknowns, values))
        for column, change in enumerate((by_period, by_value), 1):
            columns[:, column] += np.bincount(targets.ravel() + n, change.ravel(), len(columns))
        return parts


def _times(factor: Array, other: Array) -> Array:
    """The product, which is 0 with the factor. A derivative by an absent state may be infinite."""
    return np.where(factor == 0, 0, factor * other)


def joined(parts: list[Triplets]) -> Triplets:
    """The entries that are not 0, of parts whose rows and entries broadcast to their unknowns."""
    ends = np.cumsum([0, *(unknowns.size for _, unknowns, _ in parts)]).tolist()
    whole = np.empty(ends[-1], dtype=int), np.empty(ends[-1], dtype=int), np.empty(ends[-1])
    for part, start, end in zip(parts, ends, ends[1:], strict=False):
        for every, own in zip(whole, part, strict=True):
            every[start:end].reshape(part[1].shape)[...] = own
    rows, unknowns, entries = whole
    kept = entries != 0
    return whole if kept.all() else (rows[kept], unknowns[kept], entries[kept])
