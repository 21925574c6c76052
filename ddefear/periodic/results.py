"""What `cycles` returns."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ModelError, NumericalError
from ..model.model import Model, finite_number
from ..numerics.arrays import Array
from ..numerics.tolerances import SAME_POINT
from ..results import Result, Rows, Section, Table, enumeration, number
from .branches.trace import MonotoneSegment
from .collocation.orbit import Orbit
from .cycle import Cycle, CycleList, cycle_of, in_seasons
from .seasons.cycle import seasonal_cycle
from .seasons.orbit import SeasonalOrbit

if TYPE_CHECKING:
    from ..stability.switches.results import Switches

_VERDICTS = {True: "stable", False: "unstable", None: "undecided"}
_MEETING = 1e-5  # relative: a branch on which a species is lost ends so near the one without it
# The ends that are not the model's own.
GIVEN_UP = ("inaccurate", "interrupted", "pause", "stalled", "too-long", "underflow")


def _columns(parameter: str, states: Iterable[str]) -> list[str]:
    extrema = [f"{end} {state}" for state in states for end in ("minimum", "maximum")]
    return [parameter, "period", *extrema, "stable", "accurate"]


@dataclass(frozen=True, repr=False, eq=False)
class Bifurcation(Result):
    """A point of a branch of cycles at which a multiplier is on the unit circle.

    Attributes
    ----------
    kind : str
        "fold", "period-doubling", "torus" or "branch-point".
    value, period : float
        The parameter, and the period of the cycle that bifurcates.
    branch : int
        The index of that cycle's branch.
    minimum, maximum : mapping
        Each state's extrema.
    accurate : bool
        As for a Cycle.
    """

    kind: str
    value: float
    period: float
    branch: int
    minimum: Mapping[str, float]
    maximum: Mapping[str, float]
    accurate: bool


@dataclass(frozen=True, repr=False, eq=False)
class CycleBranch(Result):
    """A branch of cycles, as arrays with an entry for each point in the order of tracing.

    Attributes
    ----------
    origin : str
        "hopf", "period-doubling" or "branch-point": what the first point is. For a branch that was
        followed both ways from a cycle, it may be any of the words of `stop`.
    doublings : int
        The number of period doublings between a Hopf point, or a cycle of one season, and this
        branch.
    values, period : ndarray
    minimum, maximum : mapping of ndarray
    stable : ndarray of bool
        An end or a bifurcation counts as stable if an orbit next to it is. False also where the
        orbits are too poor to tell.
    accurate : ndarray of bool
        As for a Cycle.
    stop : str
        Why the branch ends: "hopf", "period-doubling", "branch-point", "range", "bounds",
        "negative", "infinite-period", "unbounded", "inaccurate", "pause", "underflow", "stalled",
        "too-long", "loop", "joined" or "interrupted".
    reason : str
        The same in words, with a remedy where there is one.
    """

    origin: str
    doublings: int
    values: Array
    period: Array
    minimum: Mapping[str, Array]
    maximum: Mapping[str, Array]
    stable: Array
    accurate: Array
    stop: str
    reason: str
    _parameter: str
    _stretches: tuple[tuple[int, int, bool | None], ...]
    _legs: tuple[MonotoneSegment, ...]
    _vertical: tuple[tuple[int, int], ...] = ()  # the first and last points of each such part
    _opening: str = ""  # how it starts, in words
    # Only for a seasonal model: who is present, and the period in seasons.
    _label: str = ""
    _seasons: int = 0

    @property
    def _complete(self) -> bool:
        return not self._lost_ends

    @property
    def _lost_ends(self) -> list[float]:
        ends = (self.origin, self.values[0]), (self.stop, self.values[-1])
        return [float(value) for why, value in ends if why in GIVEN_UP]

    def _table(self) -> Table:
        extrema = [ends[state] for state in self.minimum for ends in (self.minimum, self.maximum)]
        columns = [self.values, self.period, *extrema, self.stable, self.accurate]
        rows = list(zip(*(column.tolist() for column in columns), strict=True))
        return Table(_columns(self._parameter, self.minimum), rows)

    def _summary(self) -> str:
        kind = f"({self._label}; {in_seasons(self._seasons)}) " * bool(self._seasons)
        text = f"{kind}{self._opening}\n{self.reason}"
        if values := [number(self.values[first]) for first, _ in self._vertical]:
            text += (
                f"\nIt is vertical at {self._parameter} = {enumeration(values)}: the cycles there "
                "are a neutral family, as in a linear model.\nTheir multipliers leave undecided "
                "whether runs stay near them."
            )
        if not self.accurate.all():
            poor = self.values[~self.accurate]
            text += (
                f"\nPoorly resolved: {len(poor)} of its {len(self.values)} orbits, with "
                f"{self._parameter} from {number(poor.min())} to {number(poor.max())}."
            )
        return text

    def _verdict(self, first: int, stable: bool | None) -> str:
        """That of the stretch from this point on."""
        neutral = stable is None and any(a <= first < b for a, b in self._vertical)
        return "neutral" if neutral else _VERDICTS[stable]

    def _sections(self) -> list[Section]:
        return [f"The branch {self._summary()}", self._table()]


@dataclass(frozen=True)
class SeasonalAccount:
    """What there is to say of a seasonal model's cycles.

    `invaders` has, for each bifurcation, the absent states that can begin to grow there.
    """

    season: str
    invaders: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, repr=False, eq=False)
class Cycles(Result):
    """The branches of cycles in a range of one parameter: from its Hopf points, or its seasons.

    Attributes
    ----------
    parameter : str
    start, end : float
        The range.
    branches : tuple of CycleBranch
    bifurcations : tuple of Bifurcation
        Sorted by value.
    verified : bool
        Whether the Hopf points passed the check of `switches`, and no branch was given up. For a
        seasonal model: whether no cycle is known to be missing, and no branch was given up.
    """

    parameter: str
    start: float
    end: float
    branches: Rows[CycleBranch]
    bifurcations: Rows[Bifurcation]
    verified: bool
    _model: Model
    _switches: Switches | None  # a seasonal model has `_seasonal` instead
    _on_bounds: tuple[float, ...]  # the Hopf points whose cycles would leave the states' ranges
    _seasonal: SeasonalAccount | None = None
    _doubts: tuple[str, ...] = ()  # what may be missing
    _from_run: bool = False

    def at(self, value: float) -> CycleList:
        """The cycles at exactly this value, on a finer mesh, in their order along the branches."""
        value = finite_number(value, self.parameter)
        if not self.start <= value <= self.end:
            raise ModelError(
                f"{self.parameter} = {value:g} is outside the range from {self.start:g} to "
                f"{self.end:g} in which cycles were followed. Call cycles() with a wider range."
            )
        with np.errstate(all="ignore"):
            found = [
                self._cycle(segment.orbit(value), index, value)
                for index, branch in enumerate(self.branches)
                for segment in branch._legs
                if segment.holds(value)
            ]
        absent = f"No cycle of these branches is at {self.parameter} = {number(value)}."
        return CycleList(found, self._model, [] if found else [absent])

    def _cycle(self, orbit: Orbit | None, branch: int, value: float) -> Cycle:
        if orbit is None:
            raise NumericalError(
                f"the cycle of branch {branch} at {self.parameter} = {value!r} did not converge. "
                "It may be too close to a bifurcation; try a value farther from it."
            )
        if isinstance(orbit, SeasonalOrbit):
            return seasonal_cycle(orbit, branch, value)
        return cycle_of(orbit, branch, value)

    def _table(self) -> Table:
        """A row for each orbit."""
        rows: list[list[Any]] = [
            [i, *row] for i, branch in enumerate(self.branches) for row in branch._table().rows
        ]
        columns = ["branch", *_columns(self.parameter, self._model.states)]
        if self._seasonal:
            rows = [
                [*row, self.branches[row[0]]._seasons, self.branches[row[0]]._label] for row in rows
            ]
        return Table(columns + ["seasons", "states"] * bool(self._seasonal), rows)

    def _bifurcations(self) -> Table:
        rows = [(b.kind, b.value, b.period, b.branch, b.accurate) for b in self.bifurcations]
        columns = ["kind", self.parameter, "period", "branch", "accurate"]
        if self._seasonal and any(invaders := self._seasonal.invaders):
            more = [(*row, names or None) for row, names in zip(rows, invaders, strict=True)]
            return Table([*columns, "threshold of"], more)
        return Table(columns, rows)

    def _sections(self) -> list[Section]:
        name = self.parameter
        sections: list[Section] = [self._answer()]
        for index, branch in enumerate(self.branches):
            sections.append(f"Branch {index} {branch._summary()}")
            rows = [
                (
                    *branch.values[[a, b]],
                    *branch.period[[a, b]],
                    branch._verdict(a, stable),
                )
                for a, b, stable in branch._stretches
            ]
            if rows:
                sections.append(
                    Table(
                        [f"from {name}", f"to {name}", "from period", "to period", "cycles"], rows
                    )
                )
        if self.bifurcations:
            sections += ["Bifurcations of cycles", self._bifurcations()]
        notes = list(self._seasonal.notes) if self._seasonal else self._notes()
        notes += [f"Not verified: {one}" for one in self._doubts]
        if not all(branch._complete for branch in self.branches):
            notes.append("Not verified: a branch could not be followed to its end.")
        return [*sections, "\n".join(notes)]

    def _notes(self) -> list[str]:
        """On the search from the Hopf points."""
        assert self._switches
        name = self.parameter
        notes = [
            f"Searched from the Hopf points in the range {number(self.start)} < {name} < "
            f"{number(self.end)}{', and from the run' * self._from_run}.\n"
            f"Not found: {'other ' * self._from_run}cycles that come from a Hopf point outside it, "
            "or from none."
            + "\nA run that settles on one can serve as a start."
            * (not self._from_run)
        ]
        if self._on_bounds:
            listed = ", ".join(map(number, self._on_bounds[:3])) + ", ..." * (
                len(self._on_bounds) > 3
            )
            # An absent species can invade before its roots oscillate, and needs no wider range.
            applies = any(
                c.value in self._on_bounds and 0 in (c.unstable_before, c.unstable_after)
                for c in self._switches.crossings
            )
            notes.append(
                f"Not followed: cycles that start by leaving a state's range ({name} = {listed}), "
                "such as those round a population of 0."
                + "\nIf a state may be negative, say so, as in '-inf < x < inf'."
                * applies
            )
        if any(
            abs((crossing.unstable_after or 0) - (crossing.unstable_before or 0)) > 2
            for crossing in self._switches.crossings
            if crossing.kind == "hopf"
        ):
            notes.append(
                "Where several pairs of roots cross together, as by symmetry, more branches may "
                "start than were followed."
            )
        if not self._switches.verified:
            notes.append("The count of roots was not verified, so a Hopf point may be missing.")
        return notes

    def _answer(self) -> str:
        """Where there are stable cycles, in one sentence; or in one for each seasonal kind."""
        if self._seasonal:
            return "\n".join([f"The season is {self._seasonal.season}.", *self._seasonal_answers()])
        if not self.branches and not self._on_bounds:
            return "No Hopf point is in this range, so no cycles were followed."
        if not (stable := self._stable_ranges(self.branches)):
            return "No stable cycles were found."
        return f"Stable cycles for {self._listed(stable)}."

    def _seasonal_answers(self) -> list[str]:
        kinds: dict[tuple[str, int], list[CycleBranch]] = {}
        for branch in self.branches:
            kinds.setdefault((branch._label, branch._seasons), []).append(branch)
        found = sorted((self._stable_ranges(own), kind) for kind, own in kinds.items())
        lines = [
            f"Stable for {self._listed(stable)}: {label}; {in_seasons(seasons)}."
            for stable, (label, seasons) in found
            if stable
        ]
        ends = [self.start, *itertools.chain(*self._stable_ranges(self.branches)), self.end]
        least = SAME_POINT * (self.end - self.start)
        if gaps := [
            (a, b) for a, b in zip(ends[::2], ends[1::2], strict=True) if b - a > 2 * least
        ]:
            lines.append(f"No stable cycle was found for {self._listed(gaps)}.")
        return lines

    def _listed(self, ranges: list[tuple[float, float]]) -> str:
        return " and ".join(f"{number(a)} < {self.parameter} < {number(b)}" for a, b in ranges)

    @staticmethod
    def _stable_ranges(branches: Iterable[CycleBranch]) -> list[tuple[float, float]]:
        stretches = sorted(
            (branch.values[a : b + 1].min(), branch.values[a : b + 1].max())
            for branch in branches
            for a, b, stable in branch._stretches
            if stable
        )
        if not stretches:
            return []
        reach = list(itertools.accumulate((high for _, high in stretches), max))
        firsts = [
            0,
            *(
                i
                for i in range(1, len(reach))
                if stretches[i][0] > reach[i - 1] + _MEETING * abs(reach[i - 1])
            ),
        ]
        lasts = [i - 1 for i in (*firsts[1:], len(reach))]
        return [(stretches[a][0], reach[b]) for a, b in zip(firsts, lasts, strict=True)]
