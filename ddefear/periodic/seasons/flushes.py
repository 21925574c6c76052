"""The dates at which those who entered a stage during its pause mature, and their echoes."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...model.symbolic.functions import VectorFunction
from ...model.symbolic.operations import Expr
from ...model.system import TIME, System
from ...numerics.arrays import Array
from .calendar import FLUSH, MOST_ECHOES, ORIGIN, Dates, SeasonCalendar, distinct
from .progress import SeasonalSpeed
from .thinning import Repeats

# Further edges beside a flush that a delay reads point by point: the state moves as a square root.
_GRADED = np.outer([-1, 1], 0.02 / 5.0 ** np.arange(1, 6)).ravel()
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
        # A state that a flush makes jump comes back as a step of each rate that reads it later.
        known, self._readers = {*system.parameter_symbols, TIME}, []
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
        every = _all(flushes, list(flushes), np.zeros(0))
        steps = [
            _read_at(lag, values, _all(flushes, fed, np.zeros(0))) for lag, fed in self._readers
        ]
        jumps = distinct(np.concatenate([dates.jumps, every, *steps]))
        events: list[tuple[int, ...]] = [() for _ in jumps]
        for phase, own in zip(dates.jumps, dates.events, strict=True):
            events[np.abs(jumps - phase).argmin()] = own
        for place in {int(np.abs(jumps - phase).argmin()) for phase in every}:
            events[place] = (FLUSH, *events[place])

        kinks = dates.kinks if len(dates.kinks) <= MOST_ECHOES else np.zeros(0)
        rough, echoes = (
            _all(flushes, self._into_states, np.r_[dates.jumps, kinks]),
            dict[int, Array](),
        )
        for memory, progress, fed in chain:
            own = np.r_[dates.jumps, kinks] if fed else rough
            echoes[memory] = progress.exits(_all(echoes, fed, own)) % 1
        read = _all(
            flushes, [m for _, fed in self._readers for m in fed], np.concatenate([[], *steps])
        )
        graded = np.add.outer(read, _GRADED).ravel() % 1
        return Dates(jumps, tuple(events), _all(echoes, list(echoes), np.r_[dates.kinks, graded]))


def _all(phases: dict[int, Array], memories: list[int], more: Array) -> Array:
    return distinct(np.concatenate([more, *(phases[memory] for memory in memories)]))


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
