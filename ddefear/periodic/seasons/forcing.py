"""A seasonal model, made ready for collocation: its season, its dates and its pulses."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np

from ...errors import ModelError
from ...model.inputs import readings
from ...model.model import Model, system_of, values_of
from ...model.seasons import active_events, season_of
from ...model.symbolic.functions import VectorFunction, gradients
from ...model.symbolic.operations import Expr
from ...model.symbolic.surfaces import Surfaces
from ...model.system import TIME, System
from ...numerics.arrays import Array
from ...steady.parameter_range import ParameterRange
from ...steady.totals.balance import balances
from ..collocation.equations import CycleEquations
from ..collocation.terms import Ends
from .ages import SeasonalAge, seasonal_speeds, with_ages
from .budget import WorkBudget
from .calendar import GRID, ORIGIN, Dates, SeasonCalendar
from .emergence import CohortSum
from .flushes import FlushCalendar
from .pauses import ByCohort, PausedStages, stages_by_cohort
from .rewriting import SPARE
from .thinning import Repeats, thinned
from .totals import pulled

_SPARE = "no parameter"  # it is varied where none is; with its space, it is no name of the user's
_MOST_DATES = 2000  # in a season; each takes an interval or two of the mesh
_SHARES = np.linspace(1e-6, 1 - 1e-6, 17)  # of the range: where a pause is looked for
_KEPT = 256  # sets of dates
_SIMULATE = "The model can be simulated, and attractor() finds where it settles."


class PulseMap:
    """An event's new values of the `states`, and then their derivatives by the arguments.

    Derivative number e is that of the new value `rows[e]` by the argument `arguments[e]`.
    """

    def __init__(self, system: System, number: int) -> None:
        event, symbols = system.events[number], [a.symbol for a in system.arguments]
        new = {**event.changes, **{s: factor * symbols[s] for s, factor in event.factors.items()}}
        entries = gradients(list(new.values()), symbols)
        self.states = np.array(list(new), dtype=int)
        self.rows, self.arguments = (np.array([e[k] for e in entries], dtype=int) for k in (0, 1))
        groups = [symbols, system.parameter_symbols, [TIME]]
        self.function = VectorFunction(groups, [*new.values(), *(e[2] for e in entries)])
        self.stages = list(event.factors)
        self.factors = VectorFunction(groups[1:], list(event.factors.values()))


class _Prepared:
    """What holds for all values of the parameters."""

    def __init__(
        self, system: System, season: Expr, repeats: Repeats, pausing: tuple[int, ...]
    ) -> None:
        known = {*system.parameter_symbols, TIME}
        for event in (system.events[number] for number, _ in repeats):
            if any(not factor.free_symbols <= known for factor in event.factors.values()):
                raise event.place.error(
                    f"cycles() does not support a factor on a stage that holds a state. {_SIMULATE}"
                )
        has_jumps = bool(pausing) or SeasonCalendar(system, season, repeats).has_jumps
        speeds = system.derived(seasonal_speeds, season) if has_jumps else {}
        self._ages = {pace: SeasonalAge(speed) for pace, speed in speeds.items()}
        self.paused = paused = PausedStages(system, season, pausing) if pausing else None
        parameters = system.parameter_symbols
        system, self.takes = thinned(
            paused.marked if paused else system,
            repeats,
            lambda one: with_ages(one, self._ages, parameters),
        )
        system = paused.finished(system) if paused else system
        system, self.pulled = pulled(system, season)
        by_cohort = (memory for memory in system.memories if isinstance(memory, ByCohort))
        self.speeds = {m.variable: paused.speeds[m.pace] for m in by_cohort} if paused else {}
        self.system = dataclasses.replace(
            system,
            parameters=(*system.parameters, _SPARE),
            parameter_symbols=(*system.parameter_symbols, SPARE),
            _derived={},
        )
        self.length = VectorFunction([self.system.parameter_symbols], [season])
        self.calendar = (
            FlushCalendar(self.system, season, repeats, self.speeds)
            if paused
            else SeasonCalendar(self.system, season, repeats)
        )
        self.pulses = {number: PulseMap(self.system, number) for number, _ in repeats}
        for delay, place in zip(system.delays, system.delay_places, strict=True):
            read = any(argument.lag == delay for argument in system.arguments)
            if has_jumps and read and not delay.free_symbols <= known:
                raise place.error(
                    "cycles() does not support pulses, steps of the forcing or pauses together "
                    "with a delay that holds a state, or a development that does and has no "
                    "'shape'. " + _SIMULATE
                )


def _prepared(system: System, season: Expr, repeats: Repeats, rows: Array) -> _Prepared:
    def summing(stages: tuple[int, ...]) -> _Prepared:
        prepared = system.derived(_Prepared, season, repeats, stages)
        if prepared.paused:
            prepared.paused.check(rows)
        return prepared

    *wishes, needed = stages_by_cohort(system, season, rows)
    for stages in wishes:
        with contextlib.suppress(ModelError):
            return summing(stages)
    return summing(needed)


class SeasonalModel:
    """The equations of the user's model `source`, as one parameter runs through its range.

    The `model` has its stages thinned, and a spare parameter. Its `stages` are the true ones,
    without the remainders of conserved totals.
    """

    def __init__(
        self, source: Model, parameter_range: ParameterRange | None, season: Expr, repeats: Repeats
    ) -> None:
        self._made_of = source, parameter_range, season, repeats
        values = np.r_[values_of(source), 0.0]
        varied = parameter_range or ParameterRange(_SPARE, len(values) - 1, -1.0, 1.0, values)
        self.range = dataclasses.replace(varied, base=values)
        rows = self.range.values(varied.start + varied.width * _SHARES)
        prepared = _prepared(system_of(source), season, repeats, rows)
        self.source, self.season, self.repeats = source, season, repeats
        self.system, self.calendar = prepared.system, prepared.calendar
        self.pulses, self.takes, self._length = prepared.pulses, prepared.takes, prepared.length
        self.pulled = prepared.pulled  # the conserved totals that have no remainder
        remainders = [total.variable for total in balances(self.system)]
        self.stages = [stage for stage in self.system.stages if stage not in remainders]
        self.model = object.__new__(Model)
        vars(self.model).update(vars(source), _system=self.system, _values=values)
        # The speed of each memory that is summed by cohort, and those of them that are no stages.
        self.speeds = prepared.speeds
        self.outflows = [memory for memory in self.speeds if memory not in self.stages]
        flows = {self.system.arguments[memory].symbol for memory in self.outflows}
        self.flushed = [s for s, rate in enumerate(self.system.rates) if rate.free_symbols & flows]
        self.budget = WorkBudget()
        # The groups of absent variables on each face, once they are known.
        self.blocks: dict[tuple[int, ...], list[tuple[Array, bool]]] = {}
        self._dates: dict[float, Dates] = {}
        self._equations: dict[Ends, SeasonalEquations] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return SeasonalModel, self._made_of

    def length(self, value: float) -> float:
        """That of the season."""
        return float(self._length(self.range.values(value))[0])

    def allows(self, value: float) -> bool:
        """Whether there is a season at this value. A step past the range may ask for anything."""
        near = abs(value - np.clip(value, self.range.start, self.range.end)) < self.range.width
        return bool(near) and 0 < self.length(value) < np.inf

    def dates(self, value: float) -> Dates:
        if self.system.parameter_symbols[self.range.index] not in self.calendar.moved_by:
            value = self.range.start
        if value not in self._dates:
            if len(self._dates) > _KEPT:
                self._dates.clear()
            self._dates[value] = self.calendar.dates(self.range.values(value))
        return self._dates[value]

    def samples(self, value: float, phases: Array = GRID) -> Array:
        """The parts of the equations that hold only the time, at these phases of a season."""
        return self.calendar.forcing(self.range.values(value), phases[..., None])

    def equations(self, ends: Ends = ()) -> SeasonalEquations:
        if ends not in self._equations:
            self._equations[ends] = SeasonalEquations(self, ends)
        return self._equations[ends]


class SeasonalEquations(CycleEquations):
    """They are those of one `forcing`, in the coordinates that the `ends` give."""

    autonomous = False

    def __init__(self, forcing: SeasonalModel, ends: Ends) -> None:
        super().__init__(forcing.model, forcing.range.index, ends)
        self.forcing, self.ends = forcing, ends
        self.cohort_sums = {memory: CohortSum(speed) for memory, speed in forcing.speeds.items()}
        self.own_sums |= self.cohort_sums

    def __reduce__(self) -> tuple[Any, ...]:
        return SeasonalEquations, (self.forcing, self.ends)

    def start(self, value: float) -> float:
        return ORIGIN * self.forcing.length(value)


def forcing_of(
    model: Model, parameter_range: ParameterRange | None, varying: Collection[str]
) -> SeasonalModel:
    """That of a model which is not autonomous, or a ModelError that says what stands in the way."""
    system, values, season = system_of(model), values_of(model), season_of(model, varying)
    changes = (formula for event in system.events if event.repeats for formula in event.formulas)
    for table in (
        table for table, _, _ in readings([*system.watched(), *changes]) if not len(table.times)
    ):
        raise ModelError(
            f"the input '{table.label}' has no table. Give it with with_inputs(), or with "
            f"--input {table.label}=FILE."
        )
    events = active_events(model, varying)
    ratios = VectorFunction([system.parameter_symbols], [season / e.period for e in events])
    counts = np.rint(ratios(values)).astype(int).tolist()
    repeats = tuple(zip(map(system.events.index, events), counts, strict=True))
    forcing = SeasonalModel(model, parameter_range, season, repeats)
    surfaces = forcing.system.derived(Surfaces)
    for surface in np.flatnonzero(surfaces.jumping(forcing.range.base)).tolist():
        raise ModelError(
            "cycles() does not support a seasonal model whose rates jump at a level of the states, "
            f"as they do where {surfaces.describe(surface)}. {_SIMULATE}"
        )
    dates = forcing.dates(float(forcing.range.samples(1, 0)[0]))
    if len(dates.jumps) + len(dates.kinks) > _MOST_DATES:
        raise ModelError(
            f"cycles() does not support more than {_MOST_DATES} pulses, steps and rows of a table "
            "in a season, counting those that a delay repeats. A table with fewer rows may do. "
            + _SIMULATE
        )
    return forcing
