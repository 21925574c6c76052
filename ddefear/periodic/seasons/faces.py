"""Which states can stay on an end of their range all year, as an absent species does."""

from __future__ import annotations

import itertools
from collections import deque

import numpy as np

from ...errors import ModelError
from ...model.symbolic.coordinates import Barriers
from ...numerics.arrays import Array
from ...steady.equations import FREE, LOWER, UPPER
from ...steady.starts import scattered
from ...steady.totals.balance import balances
from .calendar import ORIGIN
from .forcing import SeasonalModel

Face = tuple[int, ...]  # LOWER, FREE or UPPER for each state

_PROBES = 96  # random states and times at each value of the parameter, and one for each date
_MOST_FACES = 256  # all subsets of eight species


class SeasonalFaces:
    """Tries the equations and the pulses on random states, at these values of the parameter.

    `levels` has the lower and the upper end of each variable, or NaN for one that is infinite or
    moves with the parameter. A state is `barred` from an end that is a factor of its rate, unless
    a pulse puts it there.
    """

    def __init__(self, forcing: SeasonalModel, values: list[float]) -> None:
        self._forcing, self._plain = forcing, forcing.equations()
        system, plain = forcing.system, self._plain
        self._count = count = len(system.states)
        ends = np.array([plain.bounds(value) for value in values])
        finite = np.isfinite(ends[0])
        self.moving = (finite & (ends != ends[0]).any(axis=0)).any(axis=0)
        self.levels = np.full((2, system.size), np.nan)
        self.levels[:, :count] = np.where(finite & (ends == ends[0]).all(axis=0), ends[0], np.nan)
        # A type that has all of its total is present, whatever its upper end is.
        self.levels[1, [state for total in forcing.pulled for state, _ in total.pulls]] = np.nan
        # A memory is empty unless something flows into it, so it never opens a face by itself.
        self._totals = balances(system)
        self._memories = [m.variable for m in system.memories if m not in self._totals]
        self.levels[:, self._memories] = [[0], [np.nan]]
        self._movers = np.arange(system.size)
        self._movers[self._memories] = [plain.inflows[memory] for memory in self._memories]
        random = np.random.default_rng(0)
        self._probes = [(value, self._random(random, value)) for value in values]
        self._pinned: dict[Face, Array] = {}
        self.barred = np.zeros((2, count), dtype=bool)
        for side, state in zip(*np.nonzero(np.isfinite(self.levels[:, :count])), strict=True):
            factor = system.derived(Barriers, int(state)).cancelled(system.rates[state], side)
            self.barred[side, state] = factor is not None and state not in system.stages
        for value, probes in self._probes:
            for pulse in forcing.pulses.values():
                new = pulse.function(*plain.decoded(probes, value))[:, : len(pulse.states)]
                reset = (new[:, None] == self.levels[:, pulse.states]).all(axis=0)
                self.barred[:, pulse.states] &= ~reset

    def _random(self, random: np.random.Generator, value: float) -> Array:
        """Rows of arguments, with their times."""
        plain, dates = self._plain, self._forcing.dates(value)
        marks = np.sort(np.r_[0, dates.jumps, dates.kinks, 1])
        phases = np.r_[random.random(_PROBES), (marks[:-1] + marks[1:]) / 2]
        ends = np.repeat([[0], [np.inf]], plain.size, axis=1)
        ends[:, : self._count] = plain.bounds(value)
        lower, upper = (np.tile(end[plain.argument_variables], (len(phases), 1)) for end in ends)
        times = (ORIGIN + phases) * self._forcing.length(value)
        return np.c_[scattered(random, lower, upper), times]

    def rest(self, face: Face) -> Array:
        """The value that each variable has if it is pinned."""
        sides = np.r_[face, np.full(self._plain.size - self._count, LOWER)]
        return np.nan_to_num(np.where(sides == UPPER, self.levels[1], self.levels[0]))

    def pinned(self, face: Face) -> Array:
        """The variables that nothing moves off the face."""
        if face not in self._pinned:
            pinned = np.r_[face, np.zeros(self._plain.size - self._count)] != FREE
            pinned[self._memories] = True
            while (leaving := pinned & self._moved(pinned, self.rest(face))).any():
                pinned &= ~leaving
            self._pinned[face] = pinned
        return self._pinned[face]

    def _moved(self, pinned: Array, rest: Array) -> Array:
        plain, each = self._plain, self._plain.argument_variables
        moved = np.zeros(plain.size, dtype=bool)
        for value, probes in self._probes:
            probes = np.where(np.r_[pinned[each], False], np.r_[rest[each], 0], probes)
            moved |= (np.abs(plain(probes, value)[0][:, self._movers]) > 0).any(axis=0)
            for pulse in self._forcing.pulses.values():
                new = pulse.function(*plain.decoded(probes, value))[:, : len(pulse.states)]
                moved[pulse.states] |= (np.abs(new - rest[pulse.states]) > 0).any(axis=0)
        return moved

    def closure(self, face: Face | Array) -> Face:
        """The smallest face that holds this one, and that the states cannot leave."""
        sides = np.array(face, dtype=int)
        sides[self._forcing.stages] = LOWER
        pinned = self.pinned(tuple(sides.tolist()))[: self._count]
        return tuple(np.where(pinned, sides, FREE).tolist())

    def freed(self, face: Face, variables: Array | int) -> Face:
        """The face on which these variables have left their ends."""
        return self.closure(np.where(np.isin(np.arange(self._count), variables), FREE, face))

    def of(self, state: Array) -> Face:
        """The smallest face that holds a point."""
        lower, upper = self.levels[:, : self._count]
        return self.closure(np.select([state == lower, state == upper], [LOWER, UPPER], FREE))

    def all(self) -> list[Face]:
        """Those with the fewest states present first."""
        finite = np.isfinite(self.levels[:, : self._count]).T
        sides = [np.array([LOWER, UPPER])[own].tolist() or [FREE] for own in finite]
        pending = deque(itertools.islice(itertools.product(*sides), _MOST_FACES + 1))
        found: dict[Face, None] = {}
        while pending:
            if (face := self.closure(pending.popleft())) not in found:
                found[face] = None
                pending.extend(self.freed(face, state) for state in np.flatnonzero(face).tolist())
            if len(found) > _MOST_FACES:
                raise ModelError(
                    f"cycles() does not support a seasonal model with more than {_MOST_FACES} "
                    "sets of species that can be present. attractor() finds where a run settles."
                )
        return sorted(filter(self._has_totals, found), key=lambda face: face.count(FREE))

    def _has_totals(self, face: Face) -> bool:
        """Not if all the states of a conserved total are absent, unless that total is 0."""
        pinned, system = self.pinned(face), self._forcing.system
        for total in self._forcing.pulled:
            if total.value != 0 and all(pinned[state] for state, _ in total.pulls):
                return False
        absent = [total for total in self._totals if pinned[total.variable]]
        empty = [
            all(
                pinned[a.variable] for a in system.arguments if a.symbol in one.content.free_symbols
            )
            for one in absent
        ]
        if any(is_empty and one.value != 0 for one, is_empty in zip(absent, empty, strict=True)):
            return False
        if not all(empty):  # The total would lose its equation, along with that state.
            total = absent[empty.index(False)]
            raise ModelError(
                f"cycles() does not support seasons with the conserved total {total.text}, "
                f"since '{system.states[total.variable]}' can be absent while the rest is not, and "
                "one of its states is in another total or can stay on its upper end. Write that "
                "state as the total less the others, in place of its equation."
            )
        return True
