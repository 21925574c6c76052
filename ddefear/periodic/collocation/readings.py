"""The delayed arguments of the equations, read off a periodic profile."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array
from .equations import CycleEquations
from .mesh import DEGREE, Mesh

_OWN_NODE = np.eye(DEGREE + 1)[1:]  # the weights of an interval's members at each of its nodes


@dataclass(frozen=True)
class Readings:
    """The arguments at some phases. Times are in periods.

    `lags`, and the `nodes` and `weights` that interpolate so long ago, have a row for each delay;
    the last two only if something is read at it.
    `arguments` and their `slopes` have a row for each phase. The arguments end with the time.
    """

    lags: Array
    nodes: Array
    weights: Array
    arguments: Array
    slopes: Array
    derivatives: Array | None = None  # of the terms by the arguments, if they are at hand

    def at(self, rows: slice) -> Readings:
        """Those at some of the phases."""
        return Readings(
            self.lags[:, rows],
            self.nodes[:, rows],
            self.weights[:, rows],
            self.arguments[rows],
            self.slopes[rows],
            None if self.derivatives is None else self.derivatives[rows],
        )


def read(
    equations: CycleEquations,
    mesh: Mesh,
    profile: Array,
    period: float,
    value: float,
    phases: Array,
) -> Readings:
    """The arguments at these phases, for a profile of all variables."""
    fixed, times = equations.delays(value)[0] / period, equations.start(value) + period * phases
    lags = np.repeat(fixed[:, None], len(phases), axis=1)
    found = _at_lags(equations, mesh, profile, phases, lags, times)
    for _ in range(equations.nesting):  # each round settles the delays of one more depth
        varying = equations.lags(found.arguments, value).T / period
        # The step that ends a branch may ask for a lag below 0.
        lags[equations.varying] = np.maximum(varying, 0)
        found = _at_lags(equations, mesh, profile, phases, lags, times)
    for delay in equations.varying:  # held at 0, it does not move the time that is read
        found.slopes[np.ix_(lags[delay] == 0, equations.argument_delays == delay)] = 0
    return found


def _at_lags(
    equations: CycleEquations, mesh: Mesh, profile: Array, phases: Array, lags: Array, times: Array
) -> Readings:
    size, (count, places) = mesh.size, lags.shape
    nodes = np.empty((count, places, DEGREE + 1), dtype=int)
    weights = np.empty(nodes.shape)
    arguments = np.empty((len(equations.argument_delays) + 1, places))
    slopes, arguments[-1] = np.empty((len(arguments) - 1, places)), times
    from_nodes = np.array_equal(phases[:size], mesh.nodes)
    for delay, own, variables in equations.by_delay:
        # With no lag, a node's value is known exactly. That keeps the Jacobian sparse.
        known = size if from_nodes and not lags[delay].any() else 0
        if known:
            nodes[delay, :size].reshape(-1, DEGREE, DEGREE + 1)[:] = mesh.members[:, None]
            weights[delay, :size].reshape(-1, DEGREE, DEGREE + 1)[:] = _OWN_NODE
            arguments[own, :size] = profile.T[variables]
            slopes[own, :size] = mesh.slopes(profile).T[variables]
        if known < places:
            near, shares, slope_shares = mesh.basis(phases[known:] - lags[delay, known:])
            nodes[delay, known:], weights[delay, known:] = near, shares
            values = profile.T[variables].take(near % size, axis=1)
            rises = values - values[..., :1]
            arguments[own, known:] = values[..., 0] + np.einsum("pk,spk->sp", shares, rises)
            slopes[own, known:] = np.einsum("pk,spk->sp", slope_shares, rises)
    return Readings(lags, nodes, weights, arguments.T, slopes.T)
