"""The expression that the user names as births, and where it stands in the equations."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from ..errors import ModelError
from ..model.divided import FLOW, with_share
from ..model.model import Model, spelling, system_of, values_of
from ..model.seasons import is_autonomous, without_time
from ..model.symbolic.functions import VectorFunction, derivative
from ..model.symbolic.operations import Expr
from ..model.system import TIME, System
from ..numerics.arrays import Array
from ..numerics.tolerances import SOLVED
from ..results import number
from ..steady.equations import magnitude

_ANY_TIME = np.exp(np.ones(1))  # for a t that drops out; few formulas are singular at it
_FEW = 1e-9  # of the residents' size: so few newcomers that they do not crowd each other


class NoBirths(Exception):
    """Why the expression is no birth term at one resident state. It may be one at another.

    A reason that is not `telling` says nothing about what the expression is.
    """

    def __init__(self, reason: str, telling: bool = True) -> None:
        super().__init__(reason)
        self.reason, self.telling, self.place = reason, telling, ""

    def at(self, state: Mapping[str, float]) -> NoBirths:
        present = [f"{name} = {number(level)}" for name, level in state.items() if level]
        self.place = ", ".join(present) or "all states are 0"
        return self


class Births:
    """A named expression. In `model`, it is multiplied by the last parameter, its `share`.

    The `takers` are the variables in whose equations it stands, and that it depends on in turn.
    """

    def __init__(self, model: Model, name: str) -> None:
        self.original = model
        try:
            self._find(name, in_parts=False)
        except ModelError:  # The equations may have the terms of a sum, and not the sum itself.
            self._find(name, in_parts=True)

    def _find(self, name: str, in_parts: bool) -> None:
        model, self._in_parts = self.original, in_parts
        self.model = with_share(model, name, 1.0, in_parts)
        self.name = spelling(model, name)
        if is_autonomous(model):
            self.model = without_time(self.model)
        self.system = system_of(self.model)
        self.share = self.system.parameter_symbols[-1]
        self.flow = self.system.outputs[FLOW]
        causes = _causes(self.system)
        users = [v for v, parts in enumerate(causes) if self.share in _symbols(parts)]
        if not users:
            raise self.refusal(
                "no equation uses it. Write its name where the equations have it, or make it a "
                "sum of names that they have"
            )
        self.parents = self._variables([self.flow])
        if not self.parents:
            raise self.refusal(
                "it holds no state, so it comes from outside, and not from the population"
            )
        upstream = set(self.parents)
        while (more := self._variables([e for v in upstream for e in causes[v]])) - upstream:
            upstream |= more
        self.takers = [variable for variable in users if variable in upstream]
        if not self.takers:
            raise self.refusal(
                f"it goes to {self.names(users)} and comes from {self.names(self.parents)}, and "
                "nothing leads back, so there is no next generation"
            )

    def refusal(self, reason: str) -> ModelError:
        return ModelError(f"'{self.name}' is no birth term: {reason}.")

    def _variables(self, expressions: list[Expr]) -> set[int]:
        held = _symbols(expressions)
        return {argument.variable for argument in self.system.arguments if argument.symbol in held}

    def names(self, variables: Collection[int]) -> str:
        """The states among these variables, in words."""
        states = self.system.states
        return ", ".join(states[v] for v in sorted(variables) if v < len(states)) or "an integral"

    def values(self, shares: Array | float) -> Array:
        """The parameters' values, with a row for each share."""
        values = np.tile(values_of(self.model), (*np.shape(shares), 1))
        values[..., -1] = shares
        return values

    def with_share(self, share: float) -> Model:
        return with_share(self.original, self.name, share, self._in_parts)

    def _at_rest(self, states: Array, times: Array = _ANY_TIME) -> Array:
        return self.system.derived(_at_rest)(states, self.values(1.0), times)

    def vanishes(self, states: Array, times: Array = _ANY_TIME) -> Array:
        """At which equilibria it is 0."""
        flow, size, *_ = self._at_rest(states, times).T
        return np.asarray(np.abs(flow) <= SOLVED * size)

    def is_exactly_zero(self, states: Array) -> bool:
        return not self._at_rest(states)[..., 0].any()

    def absent(self, state: Array) -> Array:
        """Which variables are 0 at an equilibrium, or on their lower bounds."""
        values = self.values(1.0)
        absent = self.system.derived(_variables)(state, values, _ANY_TIME) == 0
        absent[: len(state)] |= state == self.system.ranges(values)[0]
        return np.asarray(absent)

    def gains(self, state: Array, times: Array = _ANY_TIME) -> Array:
        """What it adds to each variable, once a few of all that are absent have arrived."""
        few = _FEW * np.abs(state[state != 0]).min(initial=1)
        arrived = state + few * self.absent(state)[: len(state)]
        return np.asarray(self._at_rest(arrived, times[:, None])[:, 2:].mean(axis=0))


def _symbols(expressions: list[Expr]) -> set[Expr]:
    return set().union(*(expression.free_symbols for expression in expressions))


def _causes(system: System) -> list[list[Expr]]:
    """For each variable, the expressions that decide it."""
    causes = {state: [system.rates[state]] for state in system.free_states}
    causes |= {memory.variable: list(memory.sources) for memory in system.memories}
    for event in (event for event in system.events if event.repeats):
        for state, formula in (*event.changes.items(), *event.factors.items()):
            causes[state].append(formula)
    for parts in causes.values():
        held = _symbols(parts)
        parts += [argument.lag for argument in system.arguments if argument.symbol in held]
    return [causes[variable] for variable in range(system.size)]


def _at_rest(system: System) -> VectorFunction:
    """The flow, the sum of its terms, and what it adds to each variable."""
    flow = system.at_rest(system.outputs[FLOW])
    share = system.parameter_symbols[-1]
    changes = {state: system.rates[state] for state in system.free_states}
    changes |= {memory.variable: memory.inflow - memory.mortality for memory in system.memories}
    for event in (event for event in system.events if event.period is not None):
        for state, formula in (*event.changes.items(), *event.factors.items()):
            changes[state] += formula / event.period
    gains = [system.at_rest(derivative(changes[v], share)) for v in range(system.size)]
    groups = [system.state_symbols, system.parameter_symbols, [TIME]]
    return VectorFunction(groups, [flow, magnitude(flow), *gains])


def _variables(system: System) -> VectorFunction:
    variables = [system.at_rest(argument.symbol) for argument in system.arguments[: system.size]]
    return VectorFunction([system.state_symbols, system.parameter_symbols, [TIME]], variables)
