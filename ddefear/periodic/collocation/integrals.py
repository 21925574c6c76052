"""The equations of a plain integral m(t) = ∫ R over the last τ, which keep its troughs exact.

In m′ = R(t) - R(t - τ), an outbreak enters on one set of nodes and leaves on another. The error of
that difference stays in m, where it may be far more than is left in the trough. So at the end of
each interval m has a balance instead: what leaves is the integral of the very polynomial that came
in. Nothing then stays behind but rounding error.
"""

from __future__ import annotations

import numpy as np

from ...numerics.arrays import Array
from .mesh import DEGREE, INTEGRATION, NODES_TO_POWERS, WEIGHTS, Mesh, interpolation


class IntervalBalance:
    """The sums for one `lag`, as weights of the inflow at the `nodes`.

    Each weight goes into one of the `intervals`, as its share in the mean rate of change there.
    Interval -1 stands for the integral at the phase 0.
    """

    def __init__(self, mesh: Mesh, lag: float) -> None:
        self._mesh, self._exits = mesh, mesh.edges - lag
        count, turns = len(mesh.widths), np.arange(-np.ceil(lag) - 1, 1)
        edges = np.append((turns[:, None] + mesh.edges[:-1]).ravel(), 1)

        def sums(ends: Array) -> tuple[Array, Array, Array]:
            """For each piece of the stretches between `ends`: its stretch, nodes and weights."""
            cuts = np.sort(np.append(ends, edges[(edges > ends[0]) & (edges < ends[-1])]))
            own = np.minimum(np.searchsorted(edges, cuts[:-1], "right"), len(edges) - 1) - 1
            width = edges[own + 1] - edges[own]
            shares = (np.array([cuts[:-1], cuts[1:]]) - edges[own]) / width
            before, after = interpolation(shares)[1:].swapaxes(0, 1)
            nodes = DEGREE * (own + count * int(turns[0]))[:, None] + np.arange(DEGREE)
            stretch = np.searchsorted(ends[1:-1], cuts[:-1], "right")
            return stretch, nodes, width[:, None] * ((after - before).T @ INTEGRATION)

        leaves, left, leaving = sums(self._exits)
        _, held, holding = sums(np.array([-lag, 0]))
        self.intervals = np.concatenate([np.arange(count), leaves, np.full(len(held), -1)])
        self.intervals = self.intervals.repeat(DEGREE)
        self.nodes = np.concatenate([np.arange(mesh.size), left.ravel(), held.ravel()])
        leaving /= -mesh.widths[leaves, None]
        self.weights = np.concatenate([np.tile(WEIGHTS, count), leaving.ravel(), holding.ravel()])

    def sums(self, inflow: Array) -> Array:
        """The integral at the phase 0, and then each interval's mean rate of change."""
        flows = self.weights * inflow[self.nodes % len(inflow)]
        return np.bincount(self.intervals + 1, flows, len(self._exits))

    def by_lag(self, inflow: Array) -> Array:
        """The derivatives of the `sums`."""
        mesh = self._mesh
        interval, local = mesh.place(self._exits - np.floor(self._exits))
        basis = np.vander(local, DEGREE, increasing=True) @ NODES_TO_POWERS
        leaving = (basis * inflow.reshape(-1, DEGREE)[interval]).sum(axis=1)
        return np.append(leaving[0], np.diff(leaving) / mesh.widths)

    def changes(self, values: Array) -> Array:
        """What the `sums` must equal, for these values of the integral at the nodes."""
        ends = np.append(values[-1], values[DEGREE - 1 :: DEGREE])
        return np.append(ends[0], np.diff(ends) / self._mesh.widths)
