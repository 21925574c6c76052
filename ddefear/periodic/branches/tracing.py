"""Follow one branch of cycles from its start to its end."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from ...model.model import system_of
from ...model.system import Requirement
from ...numerics.arrays import Array
from ...numerics.continuation import ImplicitCurve, Point, correct, follow
from ...numerics.tolerances import SAME_POINT
from ...progress import Advance
from ..collocation.collocation import LOG_PERIOD, VALUE, Collocation
from ..collocation.orbit import ALONG_BRANCH, AT_VALUE, Orbit, next_tolerance, refined
from . import ends
from .bifurcations import LocatedBifurcation, changes_orientation, events, turning_point
from .requirements import margins, unmet
from .starts import CycleSummary
from .step import CycleSegment, trusted

MOST_STEPS = 600
_CAREFUL_STEP = 0.01  # the longest that may pass a branch point
_LONGEST_SAFE_STEP = 0.2  # where the multipliers keep away from the unit circle
_SAFE_SHARE = 0.7  # of the way that a multiplier has to go there, at its present pace
_LONGEST_STRIDE = 0.1  # of the parameter's range, in such a step
_LONG_STEP = 0.005  # far above the error of a mesh
_AT_ONE = ("fold", "branch-point")
_TOO_FAR = "too-far"  # no end of the branch: the step is to be tried again, shorter


@dataclass(frozen=True)
class CyclePoint:
    """A point of a branch's diagram. It has no `orbit` where the branch begins or closes."""

    place: CycleSummary
    orbit: Orbit | None = None
    bifurcation: str | None = None


@dataclass(frozen=True)
class MonotoneSegment:
    """A step in which the parameter runs one way. It holds `end` too, if it is `closed`."""

    step: CycleSegment
    start: float
    end: float
    closed: bool = True
    fold: Orbit | None = None  # the orbit at `end`, if the parameter turns there

    def holds(self, value: float) -> bool:
        inside = min(self.start, self.end) < value < max(self.start, self.end)
        return inside or (self.closed and value == self.end != self.start)

    def orbit(self, value: float) -> Orbit | None:
        """The orbit at a value that the segment holds, on a fine mesh."""
        if self.fold is not None and value == self.end:
            return self.fold
        orbit = self.step.at_value(value)
        return orbit and refined(orbit, AT_VALUE, hold_value=True)[0]


@dataclass
class TracedBranch:
    """What was found along a branch. `stop` says why it ends.

    The `state` or the `requirement` is what it ends on.
    """

    points: list[CyclePoint]
    segments: list[MonotoneSegment] = field(default_factory=list)
    stop: str = "stalled"
    state: int | None = None
    requirement: Requirement | None = None


class CycleContinuation(ImplicitCurve):
    """The collocation problem of the latest orbit: the mesh changes from step to step.

    `special_points` are the other Hopf points and period doublings, on which it may close.
    """

    first_step, longest_step = Collocation.first_step, Collocation.longest_step
    shortest_step, tolerance = Collocation.shortest_step, Collocation.tolerance
    sharpest_turn = Collocation.sharpest_turn

    def __init__(
        self,
        origin: CycleSummary,
        start: Orbit,
        special_points: Mapping[str, Sequence[CycleSummary]],
    ) -> None:
        self._start = self._latest = start
        # The latest orbit on the mesh of the next step, and the curvature of the branch there.
        self._base, self._is_solved, self._curvature = start, True, cast(Array | float, 0.0)
        self._last_step: CycleSegment | None = None
        self._special_points = special_points
        self._range = start.problem.frame.parameter_range
        self._mesh_tolerance = ALONG_BRANCH.mesh
        self._stop: str | None = None
        self._trace = TracedBranch([CyclePoint(origin)])

    def scale(self, y: Array) -> Array:
        return self._base.problem.scale(y)

    def corrected(self, guess: Array, direction: Array) -> Point | None:
        return self._base.problem.corrected(guess, direction)

    def rebase(self, point: Point) -> Point:
        """Move to a mesh that suits the latest orbit. A long step need not solve it again there."""
        latest, last = self._latest, self._last_step
        if last is None:
            return self._base.point
        mesh = latest.mesh_for(self._mesh_tolerance)
        problem, moved = latest.problem.moved(latest.point, mesh)
        tangent = problem.in_phase(moved.tangent)
        stretch = np.linalg.norm(tangent / problem.scale(moved.y))
        (turn,) = last.problem.carried([last.b.tangent - last.a.tangent], mesh)
        self._curvature = problem.in_phase(turn) / last.length / stretch**2
        self._base, self._is_solved = Orbit(problem, Point(moved.y, tangent / stretch)), False
        return self._base.point if last.length > _LONG_STEP else self.retreat(self._base.point)

    def bend(self, point: Point, length: float) -> Array | float:
        return self._curvature * length**2 / 2

    def retreat(self, point: Point) -> Point:
        if self._is_solved:
            self._curvature = 0.0
        elif solved := correct(self._base.problem, point.y, point.tangent):
            self._base = Orbit(self._base.problem, solved)
        else:
            self._base, self._curvature = self._latest, 0.0
        self._is_solved = True
        return self._base.point

    def accepts(self, start: Point, end: Point) -> bool:
        """Take a step into the branch. Only its multipliers can tell whether it stands."""
        before, step = self._latest, CycleSegment(self._base.problem, start, end)
        self._stop = self._take(step)
        if self._stop is None:
            self._stop = ends.limit_reached(self._start, before, self._latest, step.length)
        if self._stop is None:
            last = ends.landing(self._latest, min(3 * step.length, self.longest_step))
            if last is not None:
                stop = self._take(CycleSegment(self._latest.problem, self._latest.point, last))
                self._stop = None if stop == _TOO_FAR else stop
        self._last_step = step
        if self._stop is None and before is not self._start:
            self.longest_step = _longest_step(step, before, self._latest)
        return self._stop != _TOO_FAR

    def run(self, advance: Advance) -> TracedBranch:
        for count, _ in enumerate(follow(self, self._start.point), 1):
            advance(1)
            if self._stop or count == MOST_STEPS:
                self._trace.stop = self._stop or "too-long"
                break
        if self._trace.stop == "underflow":
            self._trace.state = int(ends.underflowing(self._latest).argmax())
        if self._trace.stop == "branch-point":
            self._trace.state = int(ends.vanished(self._latest).argmax())
            self._trace.points[-1] = CyclePoint(
                CycleSummary.of(self._latest), self._latest, "branch-point"
            )
        return self._trace

    def _take(self, step: CycleSegment) -> str | None:
        """Add a step to the branch. Return why the branch ends in it, if it does."""
        if ends.collapsed(step):
            return _TOO_FAR
        closed = None if self._latest is self._start else ends.closing(step)
        if closed is None:
            return self._extend(step)
        kind, end = closed
        place = self._identified(kind, CycleSummary.of(Orbit(step.problem, end)))
        end.y[LOG_PERIOD], end.y[VALUE] = np.log(place.period), place.value
        step = CycleSegment(step.problem, step.a, end)
        if not self._range.start <= place.value <= self._range.end:
            return self._extend(step)
        # Bifurcations show between two proper orbits, so one is taken just short of the end.
        near = (
            step.at(1 - self.first_step / step.length)
            if step.length > 2 * self.first_step
            else None
        )
        if near is not None:
            if stop := self._extend(CycleSegment(step.problem, step.a, near.point)):
                return stop
            step = CycleSegment(step.problem, near.point, end)
        self._trace.segments.append(
            MonotoneSegment(step, self._latest.value, place.value, closed=False)
        )
        self._trace.points.append(CyclePoint(place))
        return kind

    def _identified(self, kind: str, estimate: CycleSummary) -> CycleSummary:
        """The known point that an estimated end stands for, or else the estimate."""
        sizes = np.abs(self._latest.extrema).max(axis=0)
        origin = self._trace.points[0].place
        known = (place for place in self._special_points[kind] if place is not origin)
        near = (place for place in known if estimate.near(place, self._range, sizes))
        return min(near, key=lambda p: estimate.distance(p, self._range, sizes), default=estimate)

    def _extend(self, step: CycleSegment) -> str | None:
        """Add as much of a step as lies within the ranges, with its bifurcations."""
        before, turn = self._latest, turning_point(step)
        stop, end = self._cut(step, turn)
        if end is None:
            return stop
        if stop:
            step = CycleSegment(step.problem, step.a, end.point)
            turn = turning_point(step)
        hold = stop == "range"
        reached, tolerance = refined(end, ALONG_BRANCH, self._mesh_tolerance, hold_value=hold)
        careful = before is self._start or step.length < _CAREFUL_STEP
        if not careful and changes_orientation(step, before.spectrum, reached.spectrum):
            return _TOO_FAR
        if turn is not None and ends.false_turn(step, before, reached):
            return "inaccurate"
        self._latest, self._mesh_tolerance = reached, next_tolerance(reached, tolerance)
        if before is not self._start:
            found = events(step, (0, before.spectrum), (1, reached.spectrum), turn)
            neutral = before.vertical or reached.vertical  # a multiplier then stays at 1
            self._mark(step, (one for one in found if not (neutral and one.kind in _AT_ONE)))
        self._trace.points.append(CyclePoint(CycleSummary.of(self._latest), self._latest))
        first, value = step.a, before.value
        if turn is not None:
            segment = MonotoneSegment(
                CycleSegment(step.problem, first, turn.point),
                value,
                turn.orbit.value,
                fold=turn.orbit,
            )
            self._trace.segments.append(segment)
            first, value = turn.point, segment.end
        self._trace.segments.append(
            MonotoneSegment(CycleSegment(step.problem, first, step.b), value, self._latest.value)
        )
        return stop

    def _mark(self, step: CycleSegment, found: Iterable[LocatedBifurcation]) -> None:
        """Add bifurcations, with an orbit between each two to tell the stability there."""
        previous = None
        for event in sorted(found, key=lambda event: event.fraction):
            if previous and (orbit := step.at((previous.fraction + event.fraction) / 2)):
                self._trace.points.append(CyclePoint(CycleSummary.of(orbit), trusted(orbit)))
            self._trace.points.append(
                CyclePoint(CycleSummary.of(event.orbit), event.orbit, event.kind)
            )
            previous = event

    def _cut(
        self, step: CycleSegment, turn: LocatedBifurcation | None
    ) -> tuple[str | None, Orbit | None]:
        """Which range a step leaves, if any, and its last orbit within the ranges."""
        problem, (low, high) = step.problem, step.problem.frame.limits
        stop, end = None, Orbit(problem, step.b, slack=ALONG_BRANCH.slack)
        parts = [(step.a, turn.point), (turn.point, step.b)] if turn else [(step.a, step.b)]
        for a, b in parts:
            if not low < b.y[VALUE] < high:
                if not low < a.y[VALUE] < high:
                    return "range", None
                last = CycleSegment(problem, a, b).at_value(low if b.y[VALUE] <= low else high)
                if last is None:
                    return "stalled", None
                stop, end = "range", last
                break
        gaps = _gaps(end)
        if gaps.min() >= 0:
            return stop, end
        system, worst = system_of(problem.frame.equations.model), int(gaps.argmin())
        if worst < len(system.states):
            stop, self._trace.state = "bounds", worst
        else:
            stop, self._trace.requirement = unmet(system, worst - len(system.states))
        room = _gaps(self._latest).min()
        found = None
        if room > 0 and not (self._latest is self._start and room < SAME_POINT):
            found = CycleSegment(problem, step.a, end.point).zero(
                lambda orbit: _gaps(orbit).min(), (0, room), (1, gaps.min())
            )
        return stop, found and found[1]


def _longest_step(step: CycleSegment, before: Orbit, now: Orbit) -> float:
    """That after this one. It is longer where no multiplier could reach the unit circle in it."""
    first, second = before.spectrum, now.spectrum
    if first.lost or second.lost:
        return Collocation.longest_step
    moves = [
        (abs(second.growth(rank)), abs(second.growth(rank) - first.growth(rank)))
        for rank in range(max(len(first.others), len(second.others)))
    ]
    safe = min((_SAFE_SHARE * step.length * gap / move for gap, move in moves if move), default=1)
    stride = _LONGEST_STRIDE * now.problem.frame.parameter_range.width
    safe = min(safe, _LONGEST_SAFE_STEP, stride / max(abs(now.point.tangent[VALUE]), stride))
    return max(safe, Collocation.longest_step)


def _gaps(orbit: Orbit) -> Array:
    """The room that each state has in its range, and then that of each requirement."""
    return np.r_[ends.clearance(orbit), margins(orbit)]
