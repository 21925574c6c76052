"""The collocation equations of a periodic orbit, and their derivatives.

Each variable satisfies z'(s) = T f(z(s), z(s - τ/T), ...) at the nodes. That leaves an integral
free up to a constant, and a stage free up to a multiple of exp(-∫μ). So each such memory also
satisfies its integral form at the phase 0, which then holds at all phases. A memory that has no
differential equation satisfies its integral form at every node instead.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...model.memory.survivors import survivor_slopes
from ...numerics.arrays import Array
from .cohorts import OutOfReach
from .equations import CycleEquations
from .mesh import DEGREE, DIFFERENTIATION, INTEGRATION, NODES, Mesh
from .readings import read
from .weighted import FLOWS, Linearised, Triplets, weighted_sum

_LONGEST_LAG = 1000  # periods; only a Newton step that has gone astray asks for more


@dataclass(frozen=True)
class Discretisation:
    """The equations at one profile.

    The equation of variable v at node k has the number k*n + v, where n counts all variables, and
    so has the unknown. The integral forms count as the equations of node -1. The unknowns of
    earlier periods keep their negative numbers, which serves the orbit and its multipliers alike.

    `columns` has three entries for each equation from -n on: its residual, and the derivatives
    by log T and by the parameter. The derivatives by the profile are `entries`, in the equations
    `rows` by the `unknowns`.

    A variable's equations can be trusted with multipliers down to its entry of `floors`.
    """

    columns: Array
    rows: Array
    unknowns: Array
    entries: Array
    floors: Array


def discretise(
    equations: CycleEquations,
    mesh: Mesh,
    profile: Array,
    period: float,
    value: float,
    scale: float | None = None,
    removed: Mapping[int, Array] | None = None,
) -> Discretisation:
    """The equations for a profile of all variables. They may be `OutOfReach`.

    With the parameter's `scale` they are meant for the orbit, and a weight's earlier periods are
    added to the present one. Without it they are meant for the multipliers, which need no columns.
    With the scale 0, a weight adds nothing to the derivatives by log T and by the parameter.
    Pulses may have `removed` so many e-folds of a memory in each interval, beyond its mortality.
    """
    n, size, removed = equations.size, mesh.size, removed or {}
    lags, lag_slopes = (array / period for array in equations.delays(value))
    if equations.varying:
        lags = read(equations, mesh, profile, period, value, np.zeros(1)).lags[:, 0]
    if not lags.max() < _LONGEST_LAG:
        raise OutOfReach
    pieces = [_pieces(mesh, lags[delay]) for delay in equations.durations.values()]
    ages = [(cuts[:-1, None] + np.diff(cuts)[:, None] * NODES).ravel() for cuts in pieces]
    # The phase 0 comes last. A duration that varies is read there.
    phases = np.concatenate([mesh.nodes, *(-age for age in ages), np.zeros(1)])
    past = read(equations, mesh, profile, period, value, phases)
    if not past.lags.max() < _LONGEST_LAG:
        raise OutOfReach
    terms, by_value, by_argument = equations(past.arguments, value, past.slopes / period)

    # Term r at phase p enters the equation target[p, r], with the derivative gain[p, r]. The flows
    # of the memories with a weight count as further equations, until they are summed.
    columns: Array = np.zeros(((size + 1) * n + len(equations.weights) * FLOWS * size, 3))
    at_nodes, flows = columns[: (size + 1) * n].reshape(-1, n, 3), columns[(size + 1) * n :]
    gain, target = np.zeros(terms.shape), np.zeros(terms.shape, dtype=int)
    gain[:size, :n], target[:size, :n] = -period, np.arange(size * n).reshape(size, n)
    at_nodes[1:, :, 1] = -period * terms[:size, :n]
    at_nodes[1:, :, 0] = mesh.slopes(profile) + at_nodes[1:, :, 1]
    for memory, numbers in zip(
        equations.weights, np.arange(len(flows)).reshape(-1, FLOWS, size), strict=True
    ):
        own = np.s_[:size, equations.inflows[memory] : equations.inflows[memory] + FLOWS]
        gain[own], target[own], flows[numbers.T, 0] = 1, size * n + numbers.T, terms[own]
        if memory in removed:
            flows[numbers[1], 0] += (removed[memory] / (period * mesh.widths)).repeat(DEGREE)
    start, by_content = size, [0, *equations.varying]
    for (memory, duration), cuts, age in zip(
        equations.durations.items(), pieces, ages, strict=True
    ):
        entering, dying, lasting, content = equations.inflows[memory] + np.arange(4)
        here = slice(start, start + len(age))
        start = here.stop
        inflow, mortality = terms[here, entering], terms[here, dying]
        if memory in removed:
            deaths = np.resize(removed[memory][::-1], len(cuts) - 1)
            bursts = np.divide(deaths, period * np.diff(cuts), out=deaths, where=deaths != 0)
            mortality = mortality + bursts.repeat(DEGREE)
        by_inflow, by_mortality, leaving = survivor_slopes(
            period * np.diff(cuts), INTEGRATION, inflow, mortality
        )
        gain[here, entering], gain[here, dying] = -by_inflow, -by_mortality
        target[here] = memory - n
        total, held = by_inflow @ inflow, profile[-1, memory]
        if duration in by_content:
            gain[-1, [lasting, content]], target[-1, [lasting, content]] = (-leaving, 1), memory - n
            held = terms[-1, content]
        at_nodes[0, memory] = (
            held - total,
            period * lags[duration] * leaving - total - by_mortality @ mortality,
            -period * lag_slopes[duration] * leaving,
        )
    used = gain != 0
    columns[:, 2] += np.bincount(target[used] + n, gain[used] * by_value[used], len(columns))

    phase, entry = np.nonzero(used[:, equations.rows] & (by_argument != 0))
    term, argument = equations.rows[entry], equations.arguments[entry]
    rows, lag = target[phase, term], equations.argument_delays[argument]
    effect, speed = gain[phase, term] * by_argument[phase, entry], past.slopes[phase, argument]
    shift = np.where(speed == 0, 0, effect * speed)  # a pinned state's effect may be infinite
    columns[:, 1] += np.bincount(rows + n, shift * past.lags[lag, phase], len(columns))
    columns[:, 2] -= np.bincount(rows + n, shift * lag_slopes[lag], len(columns))

    differential = np.delete(np.arange(n), equations.algebraic)
    fixed = [m - n for m, delay in equations.durations.items() if delay not in by_content]
    triplets = _joined(
        (
            rows[:, None],
            past.nodes[lag, phase] * n + equations.argument_variables[argument, None],
            effect[:, None] * past.weights[lag, phase],
        ),
        (
            np.arange(0, size * n, n).reshape(-1, DEGREE, 1, 1) + differential,
            mesh.members[:, None, :, None] * n + differential,
            DIFFERENTIATION[:, :, None] / mesh.widths[:, None, None, None],
        ),
        (np.array(fixed, dtype=int), np.array(fixed, dtype=int), np.ones(1)),
    )
    if not equations.weights:
        return Discretisation(columns, *triplets, np.zeros(n))
    return _summed(equations, mesh, profile, Linearised(columns, triplets), period, value, scale)


def _summed(
    equations: CycleEquations,
    mesh: Mesh,
    profile: Array,
    found: Linearised,
    period: float,
    value: float,
    scale: float | None,
) -> Discretisation:
    """The equations with the integral forms of the memories that have a weight, for their flows."""
    n, size = equations.size, mesh.size

    def between(start: int, end: int) -> Triplets:
        rows, unknowns, entries = found.triplets
        kept = (rows >= start) & (rows < end)
        return rows[kept], unknowns[kept], entries[kept]

    columns, parts, floors = found.columns[: (size + 1) * n], [between(-n, size * n)], np.zeros(n)
    for count, memory in enumerate(equations.weights):
        start, end = size * n + FLOWS * size * count, size * n + FLOWS * size * (count + 1)
        rows, unknowns, entries = between(start, end)
        flows = Linearised(found.columns[start + n : end + n], (rows - start, unknowns, entries))
        summed = equations.own_sums.get(memory, weighted_sum)
        total, floors[memory] = summed(equations, mesh, memory, flows, period, value, scale)
        nodes = np.arange(size) if memory in equations.algebraic else np.array([-1])
        own = nodes * n + memory
        columns[own + n] = -total.columns
        columns[own + n, 0] += profile[nodes, memory]
        rows, unknowns, entries = total.triplets
        parts += [(own[rows], unknowns, -entries), (own, own, np.ones(len(own)))]
    rows, unknowns, entries = map(np.concatenate, zip(*parts, strict=True))
    return Discretisation(columns, rows, unknowns, entries, floors)


def _joined(*parts: Triplets) -> Triplets:
    """The entries that are not 0, of parts whose three arrays broadcast."""
    spread = [[array.ravel() for array in np.broadcast_arrays(*part)] for part in parts]
    rows, unknowns, entries = map(np.concatenate, zip(*spread, strict=True))
    kept = entries != 0
    return rows[kept], unknowns[kept], entries[kept]


def _pieces(mesh: Mesh, lag: float) -> Array:
    """The ages from 0 to `lag`, in periods, at which the past's polynomials meet."""
    ages = (np.arange(1, np.ceil(lag) + 1)[:, None] - mesh.edges[-2::-1]).ravel()
    return np.r_[0, ages[ages < lag], lag]
