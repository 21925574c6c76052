"""Periodic piecewise polynomials on [0, 1], given by their values at Radau points.

Collocation at Radau points damps a fast decay as the equation does. At Gauss points, such a decay
would show as a false Floquet multiplier close to the unit circle.
"""

from __future__ import annotations

import functools

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ...numerics.arrays import Array

DEGREE = 6
FEWEST_INTERVALS = 10
MOST_INTERVALS = 300
KINK_MARGIN = 1e-10  # of a period: an interval's last node must stay clear of a kink
_GRADING = 0.6  # an interval's density is at least this share of its neighbours'

# One interval, as [-1, 1]: its left end, which belongs to the interval before, and its own nodes.
# The roots are real, but numpy 2.5 returns all eigenvalues as complex numbers.
_RADAU = np.r_[legendre.legroots([0] * (DEGREE - 1) + [-1, 1]).real[:-1], 1.0]
_LOCAL = np.r_[-1.0, _RADAU]
_TO_POWERS = np.linalg.inv(np.vander(_LOCAL, increasing=True))
_TO_SLOPES = np.arange(1, DEGREE + 1)[:, None] * _TO_POWERS[1:]
_TO_LAST_COEFFICIENT = np.linalg.inv(chebyshev.chebvander(_LOCAL, DEGREE))[-1]
_DERIVATIVE = np.diag(np.arange(1.0, DEGREE + 1), 1)
_TO_DERIVATIVES = np.array([np.linalg.matrix_power(_DERIVATIVE, k) @ _TO_POWERS for k in range(3)])
_SAMPLES = np.linspace(-1, 1, 2 * DEGREE + 1)
_TO_SAMPLES = np.vander(_SAMPLES, DEGREE + 1, increasing=True) @ _TO_POWERS
_EXTREMUM_STEPS = 3  # of Newton's method, from the best of those samples

# The same as [0, 1]: the nodes, with matrices to differentiate at them and integrate up to them.
NODES = (_RADAU + 1) / 2
DIFFERENTIATION = 2 * np.vander(_RADAU, increasing=True) @ _TO_SLOPES
INTEGRATION = np.linalg.inv(DIFFERENTIATION[:, 1:])
WEIGHTS = INTEGRATION[-1]
# From values at an interval's own nodes alone to their polynomial on [-1, 1].
NODES_TO_POWERS = np.linalg.inv(np.vander(2 * NODES - 1, increasing=True))


def _powers(local: Array) -> Array:
    """Those up to the degree, on a new first axis."""
    powers = np.ones((DEGREE + 1, *local.shape))
    for power in range(DEGREE):
        np.multiply(powers[power], local, out=powers[power + 1])
    return powers


def interpolation(shares: Array) -> Array:
    """The weight of each of an interval's `members` in the value at these shares of its width."""
    return np.tensordot(_TO_POWERS, _powers(2 * shares - 1), (0, 0))


class Mesh:
    """Intervals of one period. A profile has a row for each node and a column for each variable.

    Nodes are numbered on through the periods before and after: node -1 is at the phase 0, and
    node k has row k modulo `size`.
    """

    def __init__(self, edges: Array) -> None:
        self.edges = edges
        self.widths = np.diff(edges)
        self.nodes = (edges[:-1, None] + self.widths[:, None] * NODES).ravel()
        self.weights = np.outer(self.widths, WEIGHTS).ravel()
        self.size = len(self.nodes)
        self.members = np.arange(0, self.size, DEGREE)[:, None] + np.arange(-1, DEGREE)

    @functools.cached_property
    def stencil(self) -> tuple[Array, Array, Array]:
        """The slopes at the nodes as a sparse matrix: its rows, its columns and its entries."""
        weights = DIFFERENTIATION / self.widths[:, None, None]
        members = self.members.repeat(DEGREE, axis=0)
        return np.arange(self.size).repeat(DEGREE + 1), members.ravel(), weights.ravel()

    def place(self, within: Array) -> tuple[Array, Array]:
        """The interval of each phase from 0 to 1, and its place there from -1 to 1."""
        interval = np.searchsorted(self.edges[1:-1], within)
        return interval, 2 * (within - self.edges[interval]) / self.widths[interval] - 1

    def basis(self, phases: Array) -> tuple[Array, Array, Array]:
        """At each phase, the nodes that matter, and their weights in the value and the slope."""
        turns = np.ceil(phases) - 1
        interval, local = self.place(phases - turns)
        powers, stretch = _powers(local).T, 2 / self.widths[interval]
        nodes = (DEGREE * interval + self.size * turns.astype(int))[:, None] + self.members[0]
        return nodes, powers @ _TO_POWERS, powers[:, :-1] @ _TO_SLOPES * stretch[:, None]

    def values(self, profile: Array, phases: Array) -> Array:
        nodes, weights, _ = self.basis(phases)
        return (weights[:, None] @ profile.take(nodes % self.size, axis=0))[:, 0]

    def asymmetry(self, profile: Array) -> Array:
        """The profile less itself half a period later."""
        return profile - self.values(profile, self.nodes + 0.5)

    def slopes(self, profile: Array) -> Array:
        """The derivative at the nodes."""
        slopes = DIFFERENTIATION @ self._rises(profile) / self.widths[:, None, None]
        return slopes.reshape(profile.shape)

    def integral(self, values: Array) -> Array:
        """The integral of one function from the phase 0 to each node."""
        within = self.widths[:, None] * (values.reshape(-1, DEGREE) @ INTEGRATION.T)
        return (within + np.r_[0, np.cumsum(within[:-1, -1])][:, None]).ravel()

    def extrema(self, profile: Array) -> Array:
        """The polynomials' own minimum and maximum, as two rows."""
        pieces = profile[self.members]
        sampled = _TO_SAMPLES @ pieces
        local = _SAMPLES[np.array([sampled.argmin(axis=1), sampled.argmax(axis=1)])]
        coefficients = _TO_DERIVATIVES @ pieces[:, None]
        for _ in range(_EXTREMUM_STEPS + 1):
            value, slope, bend = np.einsum("kdpv,pekv->dekv", coefficients, _powers(local))
            local = (local - slope / np.where(bend, bend, np.inf)).clip(-1, 1)
        found = np.concatenate([*value, profile])
        return np.array([found.min(axis=0), found.max(axis=0)])

    def needs(self, profile: Array, tolerances: Array) -> Array:
        """Into how many parts to cut each interval, to bring its last coefficients to tolerance."""
        last = np.abs(_TO_LAST_COEFFICIENT @ self._rises(profile)) / tolerances
        return last.max(axis=1) ** (1 / DEGREE)

    def adapted(self, needs: Array, breaks: Array) -> Mesh:
        """The mesh that shares these intervals' `needs` equally, and has edges at the `breaks`."""
        widths, places = self.widths, np.arange(len(needs))
        graded = np.maximum(needs, widths * FEWEST_INTERVALS / 2)
        for beside in (places - 1, places + 1 - len(needs)):
            ratio = np.minimum(_GRADING * widths / widths[beside], 1 / _GRADING)
            graded = np.maximum(graded, ratio * needs[beside])
        total = np.append(0, np.cumsum(graded))
        total *= min(max(total[-1], FEWEST_INTERVALS), MOST_INTERVALS) / total[-1]
        ends = np.array(sorted({0.0, *breaks.tolist(), 1.0}))
        marks = np.interp(ends, self.edges, total)
        firsts = np.append(0, np.cumsum(np.maximum(np.rint(np.diff(marks)), 1))).astype(int)
        edges = np.interp(np.interp(np.arange(firsts[-1] + 1), firsts, marks), total, self.edges)
        edges[firsts] = ends
        return Mesh(edges)

    def adapted_halves(self, needs: Array, breaks: Array) -> Mesh:
        """The same, with two equal halves."""
        half = Mesh(np.unique(np.r_[2 * self.edges % 1, 1]))
        middles = (half.edges[:-1] + half.widths / 2 + np.array([[0], [1]])) / 2
        density = (needs / self.widths)[np.searchsorted(self.edges[1:-1], middles)].max(axis=0)
        parts = density * half.widths / 2
        parts *= min(1, MOST_INTERVALS / 2 / parts.sum())
        return half.adapted(parts, 2 * breaks % 1).doubled()

    def nudged(self, breaks: Array) -> Mesh:
        """This mesh with the nearest edge moved onto each break, or with a new edge there."""
        nearest = np.abs(self.edges[:, None] - breaks).argmin(axis=0)
        return Mesh(np.unique(np.r_[0, np.delete(self.edges, nearest), breaks, 1]))

    def spread(self, parts: int) -> Array:
        """Phases from 0 to 1 that cut the period into so many parts, spaced as the edges are."""
        return np.interp(
            np.linspace(0, 1, parts + 1), np.linspace(0, 1, len(self.edges)), self.edges
        )

    def doubled(self) -> Mesh:
        """The mesh for two periods taken as one."""
        return Mesh(np.r_[self.edges[:-1], self.edges + 1] / 2)

    def _rises(self, profile: Array) -> Array:
        """Each interval's values less its first: a small wave on a large mean keeps its digits."""
        pieces = profile[self.members]
        return pieces - pieces[:, :1]
