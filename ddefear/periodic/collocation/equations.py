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

    def __init__(self, model: Model, index: int, ends: Ends = ()) -> None:
        system = system_of(model)
        self.model, self.index, self.size, self._ends = model, index, system.size, ends
        self.argument_variables = np.array([argument.variable for argument in system.arguments])
        self.argument_delays = np.array([argument.delay for argument in system.arguments])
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
        self.varying, self._moving = compiled.varying, compiled.moving
        self.weights = {m.variable: m.weight for m in system.memories if m.weight}
        self.own_sums: dict[int, Callable[..., Any]] = {}  # in place of `weighted_sum`, by memory
        self.durations = {
            m.variable: system.delays.index(m.duration) for m in system.memories if not m.weight
        }
        self.algebraic = [m.variable for m in system.inner_memories if m.weight]
        self.constrained = [memory for memory in self.inflows if memory not in self.algebraic]
        self._divided = np.array(compiled.divided)
        self.divided: Array = np.asarray(self._divided.any(axis=0))

    def _compiled(self) -> CycleTerms:
        # Looked up and not kept, so that results can be pickled.
        return system_of(self.model).derived(CycleTerms, self.index, self._ends)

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
        delays, slopes = self._compiled().delays(self.values(value)).reshape(2, -1)
        return np.maximum(delays, 0), np.where(delays < 0, 0, slopes)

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

    def __call__(
        self, arguments: Array, value: float, slopes: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """For each row of `arguments`: the terms, and their derivatives by the parameter and those.

        With the arguments' `slopes` in time, the derivatives count the change of the delays too.
        """
        compiled, size, moving = self._compiled(), self.size, self._moving
        arguments, times = self._split(arguments)
        x, stretch, *gaps = self.coordinates.linearise(self.argument_variables, arguments)
        speeds = np.zeros((len(x), len(moving)))
        if moving and slopes is not None:
            speeds = slopes[:, moving] * stretch[:, moving]
        output = compiled.function(x, speeds, self.values(value), times)
        count = compiled.count
        terms, by_value = output[:, :count], output[:, count : 2 * count]
        by_argument = output[:, 2 * count :] * stretch[:, self.arguments]
        if self.divided.any():
            above, below = np.where(self._divided[:, None], [g[:, :size] for g in gaps], np.inf)
            divisor = np.ones_like(terms)
            for gap in (above, below):
                divisor[:, :size] *= np.where(np.isinf(gap), 1, gap)
            terms, by_value = terms / divisor, by_value / divisor
            by_argument /= divisor[:, self.rows]
            by_argument[:, :size] -= terms[:, :size] * (
                stretch[:, :size] / above - stretch[:, :size] / below
            )
        return terms, by_value, by_argument
