"""The dates at which those who entered a stage during its pause mature, and their echoes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from ...model.symbolic.functions import VectorFunction, derivative
from ...model.symbolic.operations import Expr
from ...model.system import TIME, System
from ...numerics.arrays import Array
from .calendar import FLUSH, MOST_ECHOES, ORIGIN, Dates, SeasonCalendar, distinct
from .progress import SeasonalSpeed
from .thinning import Repeats

# Further edges beside a flush that a delay reads point by point: the state moves as a square root.
_GRADED = np.outer([-1, 1], 0.02 / 5.0 ** np.arange(1, 6)).ravel()
_CROWDED_PARTS = 4
_HALVINGS = 60  # of a few seasons, down to rounding


class FlushCalendar(SeasonCalendar):
    """That of a system with memories that are summed by cohort, some at `speeds` of the season."""

    def __init__(
        self,
        system: System,
        season: Expr,
        repeats: Repeats,
        speeds: Mapping[int, SeasonalSpeed | None],
    ) -> None:
        super().__init__(system, season, repeats)
        outflows = [memory for memory in system.inner_memories if speeds.get(memory.variable)]

        def held_by(formula: Expr) -> list[int]:
            return [one.variable for one in outflows if one.symbol in formula.free_symbols]

        # Each comes after those that feed it.
        self._chain = [
            (m.variable, speed, held_by(m.inflow))
            for m in outflows
            if (speed := speeds[m.variable])
        ]
        self._into_states = [m for s in system.free_states for m in held_by(system.rates[s])]
        # Where the states decide what becomes of its members, a flush has a course to be resolved.
        flows = [*system.rates, *(memory.inflow for memory in system.weighted)]
        shares = [derivative(flow, one.symbol) for flow in flows for one in outflows]
        known = {*system.parameter_symbols, TIME}
        self._parts = 1 if all(share.free_symbols <= known for share in shares) else _CROWDED_PARTS
        # A state that a flush makes jump comes back as a step of each rate that reads it later.
        self._readers = []
        for argument in (a for a in system.arguments if a.delay and a.lag.free_symbols <= known):
            if argument.variable < len(system.states):
                lag = argument.lag.xreplace({TIME: (TIME + ORIGIN) * season}) / season
                function = VectorFunction([system.parameter_symbols, [TIME]], [lag])
                self._readers.append((function, held_by(system.rates[argument.variable])))

    def dates(self, values: Array) -> Dates:
        dates, flushes = super().dates(values), dict[int, Array]()
        chain = [(memory, speed.progress(values), fed) for memory, speed, fed in self._chain]
        if not all(0 < progress.per_turn < np.inf for _, progress, _ in chain):
            return dates
        for memory, progress, fed in chain:
            flushes[memory] = progress.exits(_all(flushes, fed, progress.pauses())) % 1
        every = _all(flushes, flushes)
        read = [(lag, _all(flushes, fed)) for lag, fed in self._readers]
        steps = [_read_at(lag, values, phases) for lag, phases in read]
        jumps = _all(flushes, flushes, dates.jumps, *steps)
        events: list[tuple[int, ...]] = [() for _ in jumps]
        for phase, own in zip(dates.jumps, dates.events, strict=True):
            events[np.abs(jumps - phase).argmin()] = own
        for place in {int(np.abs(jumps - phase).argmin()) for phase in every}:
            events[place] = (FLUSH,) * self._parts + events[place]

        # What is rough in an inflow comes out of the stage again, as a kink of the states.
        forced = np.r_[dates.jumps, dates.kinks if len(dates.kinks) <= MOST_ECHOES else []]
        born, echoes = _all(flushes, self._into_states, forced), dict[int, Array]()
        for memory, progress, fed in chain:
            echoes[memory] = progress.exits(_all(echoes, fed, forced if fed else born)) % 1
        beside = (*steps, *(phases for _, phases in read))
        graded = [np.add.outer(phases, _GRADED).ravel() % 1 for phases in beside]
        return Dates(jumps, tuple(events), _all(echoes, echoes, dates.kinks, *graded))


def _all(phases: dict[int, Array], memories: Iterable[int], *more: Array) -> Array:
    """Those of these memories, and some more, each once."""
    return distinct(np.concatenate([np.zeros(0), *more, *(phases[one] for one in memories)]))


def _read_at(lag: VectorFunction, values: Array, phases: Array) -> Array:
    """The phases at which a delay reads these."""
    if not len(phases):
        return phases
    low, high = phases, phases + lag(values, np.linspace(0, 1, 65)[:, None]).max() + 1
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        passed = middle - lag(values, middle[:, None])[:, 0] >= phases
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return np.asarray(high[np.isfinite(high)] % 1)
