"""A model's equations in symbolic form, free of the user's names and of parameter values."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import symengine as se

from ..numerics.arrays import Array
from ..results import Named
from .events import Event
from .language.syntax import Input, Place, Statement
from .memory.discrete import DiscreteDelay
from .memory.protocol import Accumulation
from .symbolic.functions import VectorFunction
from .symbolic.operations import ZERO, Expr

TIME = se.Symbol("time")
POSITION = se.Symbol("position")
T = TypeVar("T")


@dataclass(frozen=True)
class Habitat:
    """An interval with closed ends, in which flux_i = -Σ_j diffusion[i][j] grad(state_j)."""

    coordinate: str
    start: Expr
    end: Expr
    diffusion: tuple[tuple[Expr, ...], ...]


@dataclass(frozen=True)
class Past:
    """A state's history, in parameters, TIME and POSITION, and its value at t = 0 if that jumps."""

    value: Expr
    initial: Expr | None
    place: Place


@dataclass(frozen=True)
class Settings:
    """Values of parameters, by name, and histories, by state."""

    parameters: Mapping[str, float]
    history: Mapping[str, Past]


@dataclass(frozen=True)
class Requirement:
    """A value that may not be negative, nor 0 if `strict`. The `message` says what is wrong."""

    value: Expr
    message: str
    place: Place
    strict: bool = False


@dataclass(frozen=True)
class NamedRange:
    """One `end` of the range of a named expression: the lower if `sign` is 1, the upper if -1."""

    name: str
    value: Expr
    end: Expr
    sign: int
    place: Place

    @property
    def room(self) -> Expr:
        """At least 0 within the range."""
        return self.sign * (self.value - self.end)


@dataclass(frozen=True, eq=False)
class System:
    """The equations x' = f(t, x, m, p).

    The variables are the states, and then the `memories` that are no states, inner ones first.
    A stage is both a state and a memory. The expressions read the variables through their delayed
    `arguments`, each a variable at one of the `delays`. They also hold the parameters' symbols,
    TIME and POSITION.
    The first arguments are the variables at the present time, in order, and delays[0] is 0.
    A delay may hold TIME, and arguments with earlier delays.
    """

    statements: tuple[Statement, ...]
    states: tuple[str, ...]
    parameters: tuple[str, ...]
    parameter_symbols: tuple[Expr, ...]
    delays: tuple[Expr, ...]
    delay_places: tuple[Place, ...]
    arguments: tuple[DiscreteDelay, ...]
    rates: tuple[Expr, ...]
    memories: tuple[Accumulation, ...]
    lower: tuple[Expr, ...]
    upper: tuple[Expr, ...]
    habitat: Habitat | None
    outputs: Mapping[str, Expr]
    defaults: Settings
    presets: Mapping[str, Settings]
    requirements: tuple[Requirement, ...] = ()
    events: tuple[Event, ...] = ()
    named_ranges: tuple[NamedRange, ...] = ()
    ignored_events: tuple[Event, ...] = ()  # those that were taken out for an analysis
    _derived: dict[Hashable, Any] = field(default_factory=dict)

    def derived(self, build: Callable[..., T], *args: Hashable) -> T:
        """``build(self, *args)``, computed once for all models with these equations."""
        key = (build, args)
        if key not in self._derived:
            self._derived[key] = build(self, *args)
        return self._derived[key]

    def __getstate__(self) -> dict[str, Any]:
        """Without the numeric functions, which cannot be pickled and are made again on use."""
        return {f.name: getattr(self, f.name) for f in fields(self)} | {"_derived": {}}

    @functools.cached_property
    def stages(self) -> list[int]:
        """The states that are memories: their past decides them, so they have no history."""
        return sorted(m.variable for m in self.memories if m.variable < len(self.states))

    @functools.cached_property
    def free_states(self) -> list[int]:
        """The other states, which have a differential equation and a history of their own."""
        return [state for state in range(len(self.states)) if state not in self.stages]

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.free_states) + len(self.memories)

    @property
    def state_symbols(self) -> list[Expr]:
        return [argument.symbol for argument in self.arguments[: len(self.states)]]

    def varies(self, expression: Expr) -> bool:
        """Whether it holds more than the parameters."""
        return not expression.free_symbols.issubset(self.parameter_symbols)

    @functools.cached_property
    def varying_delays(self) -> list[int]:
        return [index for index, delay in enumerate(self.delays) if self.varies(delay)]

    @functools.cached_property
    def varying_requirements(self) -> list[Requirement]:
        return [one for one in self.requirements if self.varies(one.value)]

    @functools.cached_property
    def weighted(self) -> list[Accumulation]:
        """The memories that have a weight, and so no differential equation of their own."""
        return [memory for memory in self.memories if memory.weight]

    @property
    def has_fixed_reach(self) -> bool:
        """Whether the longest of `delay_values` is how far the equations look back."""
        return not (self.varying_delays or self.weighted)

    @functools.cached_property
    def inputs(self) -> list[Input]:
        return [statement for statement in self.statements if isinstance(statement, Input)]

    @functools.cached_property
    def delay_values(self) -> VectorFunction:
        """Parameter values -> delays, with 0 for those that vary."""
        fixed = [ZERO if self.varies(delay) else delay for delay in self.delays]
        return VectorFunction([self.parameter_symbols], fixed)

    def durations(self, values: Array) -> dict[int, float]:
        """How much past each memory holds, by its variable."""
        delays = dict(zip(self.delays, self.delay_values(values).tolist(), strict=True))
        return {memory.variable: delays[memory.duration] for memory in self.memories}

    @functools.cached_property
    def bounds(self) -> VectorFunction:
        """Parameter values -> the states' lower bounds, then their upper bounds."""
        return VectorFunction([self.parameter_symbols], self.lower + self.upper)

    def ranges(self, values: Array) -> tuple[Array, Array]:
        """The states' lower and upper bounds, for parameter values on the last axis."""
        both, count = self.bounds(values), len(self.states)
        return both[..., :count], both[..., count:]

    def by_state(self, items: Any) -> Named[Any]:
        """One item for each state, under the states' names."""
        return Named(zip(self.states, items, strict=True))

    @functools.cached_property
    def extent(self) -> VectorFunction:
        """Parameter values -> the habitat's two ends."""
        ends = [self.habitat.start, self.habitat.end] if self.habitat else []
        return VectorFunction([self.parameter_symbols], ends)

    @property
    def inner_memories(self) -> list[Accumulation]:
        """The memories that are no states."""
        return [memory for memory in self.memories if memory.variable >= len(self.states)]

    def all_rates(self) -> list[Expr]:
        """Each variable's time derivative, or 0 for an inner memory that has no such equation."""
        return [*self.rates, *(ZERO if m.weight else m.rate for m in self.inner_memories)]

    def watched(self) -> list[Expr]:
        """All that an integrator must follow, lest it miss a switch or a pulse."""
        sources = [source for memory in self.weighted for source in memory.sources]
        lags = [self.delays[i] for i in self.varying_delays]
        conditions = [event.condition for event in self.events if event.condition is not None]
        return [*self.all_rates(), *sources, *lags, *conditions]

    def terms(self) -> list[Expr]:
        """All expressions on which the dynamics in one place depend."""
        sources = [term for memory in self.inner_memories for term in memory.sources]
        return [*self.rates, *sources, *(self.delays[i] for i in self.varying_delays)]

    def depends_on(self, symbol: Expr) -> bool:
        """Whether the dynamics hold `symbol`, such as TIME."""
        terms = self.terms()
        if self.habitat:
            terms += [entry for row in self.habitat.diffusion for entry in row]
        return any(symbol in term.free_symbols for term in terms)

    @functools.cached_property
    def _rest(self) -> dict[Expr, Expr]:
        rest = {argument.symbol: argument.at_rest() for argument in self.arguments}
        for memory in self.inner_memories:
            value = memory.at_rest().xreplace(rest)
            rest |= {s.symbol: value for s in self.arguments if s.variable == memory.variable}
        return {symbol: value for symbol, value in rest.items() if symbol != value}

    def at_rest(self, expression: Expr) -> Expr:
        """The expression when every state is constant in time: in states and parameters alone."""
        present = expression.free_symbols & self._rest.keys()
        return expression.xreplace({symbol: self._rest[symbol] for symbol in present})

    @functools.cached_property
    def variables_at_rest(self) -> VectorFunction:
        """States and parameter values -> all variables."""
        variables = [self.at_rest(argument.symbol) for argument in self.arguments[: self.size]]
        return VectorFunction([self.state_symbols, self.parameter_symbols], variables)

    def named(self, expression: Expr) -> Expr:
        """The expression with the user's names for parameters and present states, to be shown."""
        symbols = (*self.parameter_symbols, *self.state_symbols)
        names = map(se.Symbol, self.parameters + self.states)
        return expression.xreplace(dict(zip(symbols, names, strict=True)))
