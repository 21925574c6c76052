"""A model's equations and their derivatives, in the coordinates in which cycles are computed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...model.checks import weight_arguments
from ...model.model import Model, system_of, values_of
from ...model.symbolic.coordinates import Barriers, Coordinates
from ...numerics.arrays import Array
from .terms import CycleTerms, Ends


class CycleEquations:
    """The terms of a model as functions of the arguments' coordinates and of one parameter.

    The derivative number e is that of the term `rows[e]` by the argument `arguments[e]`.
    The `algebraic` variables have no differential equation. The other memories are `constrained`.
    A row of arguments may end with the time.
    """

    autonomous = True  # else pulses may take from the memories, which then all have the one form

    def __init__(self, model: Model, index: int, ends: Ends = ()) -> None:
        system = system_of(model)
        self.model, self.index, self.size, self._ends = model, index, system.size, ends
        self.argument_variables = np.array([argument.variable for argument in system.arguments])
        self.argument_delays = np.array([argument.delay for argument in system.arguments])
        # Each delay at which something is read, with the numbers of those arguments and variables.
        self.by_delay = [
            (delay, own, self.argument_variables[own])
            for delay in np.unique(self.argument_delays).tolist()
            for own in [np.flatnonzero(self.argument_delays == delay)]
        ]
        self._entries: dict[range, list[tuple[int, Array]]] = {}
        self._last_delays: tuple[float, tuple[Array, Array]] | None = None
        levels = np.repeat([[-np.inf], [np.inf]], system.size, axis=1)
        for state, pair in enumerate(ends):
            for side, level in enumerate(pair):
                if level is not None:
                    levels[side, state] = system.derived(Barriers, state).values(values_of(model))[
                        level
                    ]
        self.coordinates = Coordinates(*levels)
        compiled = self._compiled()
        self.rows, self.arguments = np.array(compiled.entries).T
        self.inflows, self.nesting = compiled.inflows, compiled.nesting
        self.kinked = compiled.kinked
        self.varying, self._moving = compiled.varying, compiled.moving
        self.weights = {m.variable: m.weight for m in system.memories if m.weight}
        self.own_sums: dict[int, Callable[..., Any]] = {}  # in place of `weighted_sum`, by memory
        # The number of each other memory's duration, among the delays.
        self.durations: dict[int, int] = {}
        self.integrals: dict[int, int] = {}
        for memory in (memory for memory in system.memories if not memory.weight):
            fixed = memory.duration != 0 and not system.varies(memory.duration)
            plain = self.autonomous and fixed and memory.mortality == 0
            kind = self.integrals if plain else self.durations
            kind[memory.variable] = system.delays.index(memory.duration)
        self.algebraic = [m.variable for m in system.inner_memories if m.weight]
        self.differential = np.delete(np.arange(self.size), self.algebraic)
        self.constrained = [memory for memory in self.inflows if memory not in self.algebraic]
        self._divisors = np.argwhere(np.transpose(compiled.divided)).tolist()
        self.divided: Array = np.asarray(np.any(compiled.divided, axis=0))

    def _compiled(self) -> CycleTerms:
        # Looked up and not kept, so that results can be pickled.
        return system_of(self.model).derived(CycleTerms, self.index, self._ends)

    def entries_of(self, terms: range) -> list[tuple[int, Array]]:
        """The numbers of the derivatives of these terms, by their arguments' delay."""
        if terms not in self._entries:
            own = np.flatnonzero((self.rows >= terms.start) & (self.rows < terms.stop))
            delays = self.argument_delays[self.arguments[own]]
            self._entries[terms] = [(d, own[delays == d]) for d in sorted(set(delays.tolist()))]
        return self._entries[terms]

    def values(self, value: float) -> Array:
        """All parameters, with the varied one at `value`."""
        values = values_of(self.model).copy()
        values[self.index] = value
        return values

    def bounds(self, value: float) -> Array:
        """The lower and upper ends of the states' ranges, as two rows."""
        return system_of(self.model).bounds(self.values(value)).reshape(2, -1)

    def delays(self, value: float) -> tuple[Array, Array]:
        """The fixed delays and their derivatives. A step past the range may ask for one below 0."""
        last = self._last_delays
        if last is None or last[0] != value:
            delays, slopes = self._compiled().delays(self.values(value)).reshape(2, -1)
            last = value, (np.maximum(delays, 0), np.where(delays < 0, 0, slopes))
            self._last_delays = last
        return last[1][0].copy(), last[1][1].copy()

    def start(self, value: float) -> float:
        """The time of the phase 0, which matters only if the equations hold t."""
        return 0.0

    def _split(self, arguments: Array) -> tuple[Array, Array]:
        count = len(self.argument_variables)
        times = arguments[..., count:]
        return arguments[..., :count], times if times.shape[-1] else np.zeros(1)

    def decoded(self, arguments: Array, value: float) -> tuple[Array, Array, Array]:
        """The arguments' own values, those of all parameters, and the times."""
        arguments, times = self._split(arguments)
        return (
            self.coordinates.decode(self.argument_variables, arguments),
            self.values(value),
            times,
        )

    def lags(self, arguments: Array, value: float) -> Array:
        """For each row of `arguments`, the delays that are `varying`."""
        return self._compiled().lags(*self.decoded(arguments, value))

    def given(self, value: float) -> dict[int, Array]:
        """The arguments of the `weights`."""
        arguments = weight_arguments(system_of(self.model), self.values(value))
        return dict(zip(self.weights, arguments, strict=True))

    def switches(self, arguments: Array, value: float) -> Array:
        """For each row of `arguments`, the functions at whose zeros the equations have kinks."""
        return self._compiled().switches(*self.decoded(arguments, value))

    def terms(self, arguments: Array, value: float) -> Array:
        """For each row of `arguments`, the terms alone."""
        arguments, times = self._split(arguments)
        x, _, *gaps = self.coordinates.linearise(self.argument_variables, arguments)
        terms = self._compiled().terms.along(x, self.values(value), times)
        for state, side in self._divisors:
            terms[:, state] /= gaps[side][:, state]
        return terms

    def __call__(
        self, arguments: Array, value: float, slopes: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """For each row of `arguments`: the terms, and their derivatives by the parameter and those.

        With the arguments' `slopes` in time, the derivatives count the change of the delays too.
        """
        compiled, moving = self._compiled(), self._moving
        arguments, times = self._split(arguments)
        x, stretch, *gaps = self.coordinates.linearise(self.argument_variables, arguments)
        speeds = np.zeros(len(moving))
        if moving and slopes is not None:
            speeds = slopes[:, moving] * stretch[:, moving]
        output = compiled.function.along(x, speeds, self.values(value), times)
        count = compiled.count
        terms, by_value = output[:, :count], output[:, count : 2 * count]
        by_argument = output[:, 2 * count :] * stretch[:, self.arguments]
        for state, side in self._divisors:
            gap = gaps[side][:, state]
            terms[:, state] /= gap
            by_value[:, state] /= gap
            by_argument[:, self.rows == state] /= gap[:, None]
            # The first derivatives are those of each variable's rate by itself.
            by_argument[:, state] += (1 if side else -1) * terms[:, state] * stretch[:, state] / gap
        return terms, by_value, by_argument
