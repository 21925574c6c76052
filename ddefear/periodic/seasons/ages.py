"""The duration of a development that the season alone drives, as a function of the time.

On a mesh, that duration is a variable and has the mesh's error. That is too rough to tell on which
side of a pulse the cohort entered that matures now. Here it comes from ∫ v = 1, to rounding.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from ...model.memory.integral import Integral
from ...model.symbolic.calls import NumericFunction
from ...model.symbolic.operations import ZERO, Expr
from ...model.system import TIME, System
from ...numerics.arrays import Array
from ..branches.requirements import SLOWEST
from .calendar import ORIGIN
from .progress import SeasonalSpeed
from .rewriting import with_formulas


class SeasonalAge(NumericFunction):
    """Called with the time and all parameters. It is NaN if the development pauses."""

    def __init__(self, speed: SeasonalSpeed) -> None:
        super().__init__("age", speed.content)
        self._speed = speed

    def __call__(self, arguments: Array) -> Array:
        if not (same := (arguments[:, 1:] == arguments[0, 1:]).all(axis=1))[0]:
            return np.full(len(arguments), np.nan)
        ages = np.full(len(arguments), np.nan)
        progress = self._speed.progress(arguments[0, 1:])
        if progress.slowest > SLOWEST:
            phases = (arguments[same, 0] / progress.length - ORIGIN) % 1
            ages[same] = progress.length * (phases - progress.entries(phases))
        if not same.all():
            ages[~same] = self(arguments[~same])
        return ages

    def partial(self, arguments: tuple[Expr, ...], index: int) -> Expr:
        return ZERO  # never used: seasonal cycles take differences by the parameter


def seasonal_speeds(system: System, season: Expr) -> dict[Expr, SeasonalSpeed]:
    """Each speed that sets a duration and holds no state."""
    known = {*system.parameter_symbols, TIME}
    speeds = (memory.inflow for memory in system.memories if memory.duration == memory.symbol)
    return {v: SeasonalSpeed(system, v, season) for v in speeds if v.free_symbols <= known}


def with_ages(
    system: System, ages: dict[Expr, SeasonalAge], parameters: tuple[Expr, ...]
) -> System:
    """The system with those functions in place of the variables, which stay empty."""
    if not ages:
        return system
    timed = [m for m in system.memories if m.duration == m.symbol and m.inflow in ages]
    functions, calls = {m.variable: ages[m.inflow] for m in timed}, dict[Expr, Expr]()
    for argument in (a for a in system.arguments if a.variable in functions):
        time = TIME - argument.lag.xreplace(calls)  # a lag holds only earlier arguments
        calls[argument.symbol] = functions[argument.variable].of(time, *parameters)
    memories = tuple(
        Integral(symbol=m.symbol, variable=m.variable, inflow=ZERO, duration=ZERO, outflow=ZERO)
        if m in timed
        else m
        for m in system.memories
    )
    system = dataclasses.replace(system, memories=memories, _derived={})
    return with_formulas(system, lambda formula: formula.xreplace(calls))
