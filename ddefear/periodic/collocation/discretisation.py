"""The collocation equations of a periodic orbit, and their derivatives.

Each variable satisfies z'(s) = T f(z(s), z(s - τ/T), ...) at the nodes. That leaves an integral
free up to a constant, and a stage free up to a multiple of exp(-∫μ). So each such memory also
satisfies its integral form at the phase 0, which then holds at all phases. A memory that has no
differential equation satisfies its integral form at every node instead.
A plain integral has the equations of `integrals.py`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model.memory.survivors import EXTINCT, survivor_slopes
from ...numerics.arrays import Array
from .cohorts import Cohorts, OutOfReach
from .equations import CycleEquations
from .integrals import IntervalBalance
from .mesh import DEGREE, INTEGRATION, KINK_MARGIN, NODES, Mesh
from .readings import Readings, read
from .uses import TermSlopes, TermUse, joined
from .weighted import FLOWS, Linearised, Triplets, weighted_sum

_END_LESS_START = np.r_[-1, np.zeros(DEGREE - 1), 1]  # as weights of an interval's members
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
    `at_nodes` has the arguments there, with the terms' derivatives. The `forgetful` stages have
    no integral form.
    """

    columns: Array
    rows: Array
    unknowns: Array
    entries: Array
    floors: Array
    at_nodes: Readings | None = None
    forgetful: Sequence[int] = ()


@dataclass(frozen=True)
class _AgeRange:
    """The ages from 0 to a duration: the `widths` of their pieces, and their `rows` of readings."""

    widths: Array
    rows: Array


def _readings(
    equations: CycleEquations, mesh: Mesh, profile: Array, period: float, value: float
) -> tuple[Readings, dict[int, _AgeRange]]:
    """The arguments at the nodes, over the ages of each duration, and at the phase 0 if need be."""
    lags = equations.delays(value)[0] / period
    if equations.varying:
        lags = read(equations, mesh, profile, period, value, np.zeros(1)).lags[:, 0]
    if not lags.max() < _LONGEST_LAG:
        raise OutOfReach
    phases, ages, start = [mesh.nodes], {}, mesh.size
    for delay in sorted(set(equations.durations.values())):
        cuts = _pieces(mesh, lags[delay])
        widths = np.diff(cuts)
        own = cuts[:-1, None] + widths[:, None] * NODES
        if equations.kinked and equations.autonomous:  # the oldest must lie beyond a kink there
            own[:, -1] -= np.minimum(3 * KINK_MARGIN, widths * (1 - NODES[-2]))
        phases.append(-own.ravel())
        ages[delay] = _AgeRange(period * widths, start + np.arange(DEGREE * len(widths)))
        start += DEGREE * len(widths)
    if any(_holds_content(equations, delay) for delay in ages):
        phases.append(np.zeros(1))
    past = read(equations, mesh, profile, period, value, np.concatenate(phases))
    if not past.lags.max() < _LONGEST_LAG:
        raise OutOfReach
    return past, ages


def residuals(
    equations: CycleEquations, mesh: Mesh, profile: Array, period: float, value: float
) -> tuple[Array, list[int]]:
    """Those of `discretise` at a third of its cost, by node from -1 on; and the `forgetful`."""
    n, size = equations.size, mesh.size
    past, ages = _readings(equations, mesh, profile, period, value)
    terms, found = equations.terms(past.arguments, value), np.zeros((size + 1, n))
    found[1:] = mesh.slopes(profile) - period * terms[:size, :n]
    forgetful = _forgetful(equations, mesh, terms, period)
    for memory, duration in equations.durations.items():
        if memory in forgetful:
            continue
        first, own = equations.inflows[memory], ages[duration]
        inflow, mortality = terms[own.rows, first], terms[own.rows, first + 1]
        held = terms[-1, first + 3] if _holds_content(equations, duration) else profile[-1, memory]
        total = survivor_slopes(own.widths, INTEGRATION, inflow, mortality)[0] @ inflow
        found[0, memory] = held - total
    for memory, duration in equations.integrals.items():
        balance = IntervalBalance(mesh, past.lags[duration, -1])
        sums = balance.sums(period * terms[:size, equations.inflows[memory]])
        found[::DEGREE, memory] = balance.changes(profile[:, memory]) - sums
    for memory, given in equations.given(value).items() if equations.weights else ():
        nodes = np.arange(size) if memory in equations.algebraic else np.array([-1])
        flows = terms[:size, equations.inflows[memory] :][:, :FLOWS]
        sums = Cohorts(mesh, equations.weights[memory], given, flows, period, nodes % size).total
        found[nodes + 1, memory] = profile[nodes, memory] - sums
    return found, forgetful


def _forgetful(equations: CycleEquations, mesh: Mesh, terms: Array, period: float) -> list[int]:
    """The stages that need no integral form, since a period's mortality wipes out any constant.

    Nor would it be accurate, for the mesh need not resolve so fast a decay.
    """
    return [
        memory
        for memory, duration in equations.durations.items()
        if equations.autonomous and not _holds_content(equations, duration)
        if period * mesh.weights @ terms[: mesh.size, equations.inflows[memory] + 1] > EXTINCT
    ]


def _holds_content(equations: CycleEquations, duration: int) -> bool:
    """Whether the sum over this duration is a formula, and not the memory's variable itself."""
    return duration == 0 or duration in equations.varying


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
    past, ages = _readings(equations, mesh, profile, period, value)
    lag_slopes = equations.delays(value)[1] / period
    terms, by_value, by_argument = equations(past.arguments, value, past.slopes / period)
    slopes = TermSlopes(equations, size, past, lag_slopes, by_value, by_argument)

    # The flows of the memories with a weight count as further equations, until they are summed.
    columns: Array = np.zeros(((size + 1) * n + len(equations.weights) * FLOWS * size, 3))
    at_nodes, nodes = columns[: (size + 1) * n].reshape(-1, n, 3), np.arange(size)
    at_nodes[1:, :, 1] = -period * terms[:size, :n]
    at_nodes[1:, :, 0] = mesh.slopes(profile) + at_nodes[1:, :, 1]
    gains = np.full((n, size), -period)
    gains[list(equations.integrals), DEGREE - 1 :: DEGREE] = 0  # they have a balance there
    uses = [TermUse(range(n), nodes, n * nodes + np.arange(n)[:, None], gains, at_nodes=True)]
    parts = [_slopes_of_profile(equations, mesh)]
    for count, memory in enumerate(equations.weights):
        own = range(equations.inflows[memory], equations.inflows[memory] + FLOWS)
        flows = size * (n + FLOWS * count) + np.arange(FLOWS * size).reshape(FLOWS, size)
        uses.append(TermUse(own, nodes, flows, 1.0, at_nodes=True))
        columns[flows + n, 0] = terms[:size, own].T
        if memory in removed:
            columns[flows[1] + n, 0] += (removed[memory] / (period * mesh.widths)).repeat(DEGREE)
    forgetful = _forgetful(equations, mesh, terms, period)
    for memory, duration in equations.durations.items():
        if memory in forgetful:
            continue
        first, own_ages, form = equations.inflows[memory], ages[duration], memory - n
        inflow, mortality = terms[own_ages.rows, first], terms[own_ages.rows, first + 1]
        if memory in removed:
            deaths = np.resize(removed[memory][::-1], len(own_ages.widths))
            bursts = np.divide(deaths, own_ages.widths, out=deaths, where=deaths != 0)
            mortality = mortality + bursts.repeat(DEGREE)
        by_inflow, by_mortality, leaving = survivor_slopes(
            own_ages.widths, INTEGRATION, inflow, mortality
        )
        gains = -np.array([by_inflow, by_mortality])
        uses.append(TermUse(range(first, first + 2), own_ages.rows, form, gains))
        total, held = by_inflow @ inflow, profile[-1, memory]
        if _holds_content(equations, duration):
            gains, held = np.array([[-leaving], [1]]), terms[-1, first + 3]
            uses.append(TermUse(range(first + 2, first + 4), np.array([-1]), form, gains))
        else:
            parts.append((np.array([form]), np.array([form]), np.ones(1)))
        at_nodes[0, memory] = (
            held - total,
            period * past.lags[duration, -1] * leaving - total - by_mortality @ mortality,
            -period * lag_slopes[duration] * leaving,
        )
    for memory, duration in equations.integrals.items():
        lag, first = past.lags[duration, -1], equations.inflows[memory]
        balance, inflow = IntervalBalance(mesh, lag), period * terms[:size, first]
        sums, by_lag = balance.sums(inflow), balance.by_lag(inflow)
        at_nodes[::DEGREE, memory] = np.transpose(
            [
                balance.changes(profile[:, memory]) - sums,
                lag * by_lag - sums,
                -lag_slopes[duration] * by_lag,
            ]
        )
        targets = n * (DEGREE * balance.intervals + DEGREE - 1) + memory
        gains = -period * balance.weights
        uses.append(TermUse(range(first, first + 1), balance.nodes, targets, gains, at_nodes=True))
        parts.append((np.array([memory - n]), np.array([memory - n]), np.ones(1)))

    triplets = joined([*parts, *(part for use in uses for part in slopes.of(use, columns))])
    at_start = replace(past, derivatives=by_argument).at(slice(size))
    if not equations.weights:
        return Discretisation(columns, *triplets, np.zeros(n), at_start, forgetful)
    found = _summed(equations, mesh, profile, Linearised(columns, triplets), period, value, scale)
    return replace(found, at_nodes=at_start, forgetful=forgetful)


def _slopes_of_profile(equations: CycleEquations, mesh: Mesh) -> Triplets:
    """The derivatives of each z' at the nodes; of its mean, where an integral has its balance."""
    n, variables = equations.size, equations.differential
    nodes, members, weights = mesh.stencil
    if equations.integrals:
        weights = np.tile(weights, (len(variables), 1))
        by_member = weights.reshape(len(variables), -1, DEGREE, DEGREE + 1)
        own = np.searchsorted(variables, list(equations.integrals))
        by_member[own, :, -1] = np.outer(1 / mesh.widths, _END_LESS_START)
    return n * nodes + variables[:, None], n * members + variables[:, None], weights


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


def _pieces(mesh: Mesh, lag: float) -> Array:
    """The ages from 0 to `lag`, in periods, at which the past's polynomials meet."""
    ages = (np.arange(1, np.ceil(lag) + 1)[:, None] - mesh.edges[-2::-1]).ravel()
    return np.concatenate([[0], ages[ages < lag], [lag]])
