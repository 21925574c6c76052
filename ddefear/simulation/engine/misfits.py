"""Equations that are really stages, and whose starting values do not fit the history.

x′ = R - R(t - τ)·survival - μx counts the survivors of the last τ only if it starts as their
number. Any other start stays in x as an error that fades at the rate μ, and may make it negative.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import symengine as se

from ...errors import ModelError
from ...model.memory.survivors import gauss_rule
from ...model.model import system_of, values_of
from ...model.symbolic.functions import VectorFunction
from ...model.symbolic.operations import ONE, ZERO
from ...model.system import TIME, System
from ...numerics.arrays import Array
from ...numerics.tolerances import ROUNDING, SOLVED
from ...results import number
from ...steady.presence import listed
from ...steady.totals.flows import terms_of
from ...steady.totals.transit import Extension
from .problem import Problem

LEAD = "the equation"  # of the warning
_PANELS, _MOST_ANCHORS = 16, 2000  # of the quadrature, besides the history's own; and of those
_ROUNDED = 1e-4  # relative: a start this near was typed with a few digits, and mostly does no harm
_ROUNDS = 200  # of feeding the numbers back, where an inflow holds them
_LONG_LIVED = 0.05  # deaths in one duration: with fewer, an error outlasts twenty of them


class _Candidate(NamedTuple):
    """The state is a stage if the `checks` are 0, which the parameters' values decide."""

    state: int
    delay: int
    flows: VectorFunction  # the inflow and the mortality
    checks: VectorFunction


def _candidates(system: System) -> list[_Candidate]:
    return [
        candidate
        for state in system.free_states
        for delay in range(1, len(system.delays))
        if delay not in system.varying_delays
        for candidate in _as_stage(system, state, delay)
    ]


def _as_stage(system: System, state: int, delay: int) -> Iterator[_Candidate]:
    rate, x, lag = system.rates[state], system.state_symbols[state], system.delays[delay]
    if not any(a.delay == delay and a.symbol in rate.free_symbols for a in system.arguments):
        return
    fixed, variables = frozenset(system.parameter_symbols), Extension(system, {})
    terms = dict(terms_of(rate, fixed))
    # The deaths since entry are a constant, or the integral of a mortality that varies.
    sums = [m for m in system.inner_memories if m.duration == lag and not m.weight]
    for deaths, varying in [(ZERO, ZERO), *((m.symbol, m.inflow) for m in sums)]:
        pairs = {}
        for part in terms.keys() - {ONE}:
            try:
                shifted = variables.shifted(part, lag, system.delay_places[0]) * se.exp(-deaths)
            except ModelError:  # more delays than a model can have, so this one has no such term
                continue
            for earlier, factor in terms_of(shifted, fixed).items():
                if earlier in terms and earlier != part:
                    pairs[earlier] = part, factor
        rest = se.Add(*(part * factor for part, factor in terms.items() if part not in pairs))
        gains = {part: -terms[earlier] / factor for earlier, (part, factor) in pairs.items()}
        # Births in proportion to x itself are mixed up with its deaths, and tell no survival.
        telling = sorted(gains.keys() - {x}, key=str)
        if not telling:
            continue
        survival = gains[telling[0]] / terms[telling[0]]
        if survival.is_Number and not survival.is_positive:
            continue
        inflow = se.Add(*(part * gain / survival for part, gain in gains.items()))
        mortality = -se.log(survival) / lag + varying
        left, right = terms_of(rest, fixed), terms_of(inflow - mortality * x, fixed)
        checks = [side.get(part, ZERO) for side in (left, right) for part in {**left, **right}]
        groups = [system.parameter_symbols, [TIME], [a.symbol for a in system.arguments]]
        flows = VectorFunction(groups, [inflow, mortality])
        yield _Candidate(state, delay, flows, VectorFunction(groups[:1], checks))


class Misfits:
    """The states of a problem that are really stages, with the starts that would fit."""

    @np.errstate(all="ignore")
    def __init__(self, problem: Problem) -> None:
        self._problem, system = problem, system_of(problem.model)
        candidates = [] if problem.start else system.derived(_candidates)
        self._stages = {one.state: one for one in candidates if self._is_stage(one)}
        present = problem.coordinates.decode_all(problem.past.values[-1, : len(system.states)])
        self._starts = {state: float(present[state]) for state in self._stages}
        self._sums = {state: self._survivors(one, {}) for state, one in self._stages.items()}

    def _is_stage(self, candidate: _Candidate) -> bool:
        left, right = np.split(candidate.checks(values_of(self._problem.model)), 2)
        # The logarithm of a survival near 1 has the absolute error of that.
        duration = self._problem.delays[candidate.delay]
        slack = SOLVED * np.abs(left) + ROUNDING / duration
        return bool(duration > 0 and (np.abs(left - right) <= slack).all())

    def _survivors(self, stage: _Candidate, instead: dict[int, float]) -> tuple[float, float]:
        """Their number, had some states been `instead`; and the deaths in one duration."""
        problem, system = self._problem, system_of(self._problem.model)
        duration, anchors = problem.delays[stage.delay], -problem.past.times
        anchors = anchors[(anchors > 0) & (anchors < duration)]
        edges = np.linspace(0, duration, _PANELS + 1)
        edges = np.union1d(edges, anchors[:: 1 + len(anchors) // _MOST_ANCHORS])

        def flows(ages: Array) -> Array:
            arguments = np.empty((*ages.shape, len(system.arguments)))
            for column, argument in enumerate(system.arguments):
                past = problem.past.columns([argument.variable])
                course = past(-ages - problem.delays[argument.delay])[..., 0]
                course = problem.coordinates.decode(argument.variable, course)
                arguments[..., column] = instead.get(argument.variable, course)
            return stage.flows(values_of(problem.model), -ages[..., None], arguments)

        ages, weights = gauss_rule(edges)
        nodes, shares = gauss_rule(np.c_[np.r_[0, ages[:-1]], ages])
        deaths = np.cumsum((shares * flows(nodes)[..., 1]).sum(axis=1))
        total = float(weights @ (flows(ages)[:, 0] * np.exp(-deaths)))
        # A step at t = 0 leaves a sliver of the present inflow in the past.
        sliver = ROUNDING * duration * abs(flows(np.zeros(1))[0, 0])
        return 0.0 if abs(total) < sliver else total, float(deaths[-1])

    def _beyond(self, tolerance: float) -> list[int]:
        return [
            state
            for state, (total, _) in self._sums.items()
            if total >= 0 and abs(self._starts[state] - total) > tolerance * total
        ]

    def causing(self, escaped: Array) -> list[int]:
        """Those that do not fit, if any of them is among the states that have left their ranges."""
        found = self._beyond(SOLVED)
        return found if escaped[found].any() else []

    def lasting(self) -> list[int]:
        """Those whose error the run does not outlive."""
        found = []
        for state in self._beyond(_ROUNDED):
            deaths, duration = self._sums[state][1], self._problem.delays[self._stages[state].delay]
            if deaths < _LONG_LIVED and deaths * self._problem.end < duration:
                found.append(state)
        return found

    @np.errstate(all="ignore")
    def _fitting(self, states: list[int]) -> dict[int, float]:
        """An inflow may hold these states too, as βSI/N does. They must then fit each other."""
        first = found = {state: self._sums[state][0] for state in states}
        for _ in range(_ROUNDS):
            before, found = found, {i: self._survivors(self._stages[i], found)[0] for i in states}
            if all(abs(found[i] - before[i]) <= ROUNDING * found[i] for i in states):
                return found
        return first

    def message(self, states: list[int]) -> str:
        names, fitting = self._problem.model.states, self._fitting(states)
        typed, fit = [], []
        for state in states:
            near = abs(self._starts[state] - fitting[state]) < _ROUNDED * fitting[state]
            digits = 13 if near else 7
            typed.append(f"{names[state]}(0) = {number(self._starts[state], digits)}")
            fit.append(f"{names[state]}(0) = {number(fitting[state], digits)}")
        quoted = listed(f"'{names[state]}'" for state in states)
        if len(states) == 1:
            return (
                f"{LEAD} of {quoted} is really a stage, and {typed[0]} does not fit the history. "
                f"The value that fits is {fit[0]}. Start from that, or write it as a 'stage'."
            )
        return (
            f"{LEAD}s of {quoted} are really stages, and {listed(typed)} do not fit the history. "
            f"The values that fit are {', '.join(fit)}. Start from those, or use 'stage'."
        )
