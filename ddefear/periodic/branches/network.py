"""All branches of cycles that the Hopf points and a given cycle lead to, each followed once."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...model.model import Model
from ...progress import Advance
from ...steady.parameter_range import ParameterRange
from ..collocation.orbit import Orbit
from ..collocation.refinement import realigned
from . import switching
from .likeness import is_same_cycle
from .seeds import turned
from .shares import WorkShares
from .starts import CycleSummary, from_doubling, from_hopf
from .trace import CyclePoint, TracedBranch
from .tracing import CycleContinuation, KnownEnds


@dataclass(frozen=True)
class Lineage:
    """What a branch comes from: a "hopf" point, a bifurcation of its `parent`, or the "run"."""

    kind: str
    place: CycleSummary
    doublings: int = 0
    parent: int | None = None
    effort: float = 1.0  # as a share of the work that a branch may take


@dataclass(frozen=True)
class FoundBranch:
    """One that was followed both ways has the `back` half's end as its origin."""

    trace: TracedBranch
    lineage: Lineage
    back: TracedBranch | None = None


class BranchNetwork:
    """It holds the `branches`, and the starts that gave none.

    Those `on_bounds` would leave a state's range at once. `dead_ends` are failures.
    """

    def __init__(
        self,
        model: Model,
        parameter_range: ParameterRange,
        hopf_points: list[CycleSummary],
        doublings: int,
    ) -> None:
        self._model, self._range, self._doublings = model, parameter_range, doublings
        self.branches: list[FoundBranch] = []
        self.on_bounds: list[float] = []
        self.dead_ends: list[Lineage] = []
        self.from_run = False
        self.sizes = np.zeros(len(model.states))  # the greatest modulus that each state has had
        self._known = KnownEnds({"hopf": hopf_points, "period-doubling": []})
        self._reached: list[CycleSummary] = []  # the points on which branches have closed
        self._crossed: list[CycleSummary] = []  # the branch points at which two branches are known
        self._shares = WorkShares()
        self._advance: Advance = lambda amount: None
        self._pending: deque[tuple[Lineage, Callable[[Lineage], None]]] = deque(
            (Lineage("hopf", point), self._from_hopf) for point in hopf_points
        )

    def follow(self, seed: Orbit | None, advance: Advance) -> None:
        """Follow them all, and last that through the `seed`. What is found stays on Ctrl-C."""
        self._advance, self.from_run = advance, seed is not None
        self._work_off(leaving=WorkShares.ONE_BRANCH if seed else 0)
        if seed is not None:
            self._both_ways(seed, Lineage("run", CycleSummary.of(seed)))
            self._work_off(leaving=0)

    @property
    def unstarted(self) -> list[Lineage]:
        """The starts for which no work was left."""
        return [lineage for lineage, _ in self._pending if lineage.place not in self._reached]

    def _work_off(self, leaving: float) -> None:
        while self._pending and self._shares.left > leaving:
            lineage, start = self._pending.popleft()
            start(lineage)

    def _from_hopf(self, lineage: Lineage) -> None:
        if lineage.place in self._reached:
            return
        if start := from_hopf(self._model, self._range, lineage.place):
            self._one_way(start, lineage)
        else:
            self.on_bounds.append(lineage.place.value)

    def _from_doubling(self, orbit: Orbit, lineage: Lineage) -> None:
        # A branch may have closed on it before it was known, and so only have an estimate of it.
        exact = [point for points in self._known.closings.values() for point in points]
        estimates = [end for end in self._reached if end not in exact]
        if not (lineage.place in self._reached or self._is_among(lineage.place, estimates)):
            self._one_way(from_doubling(orbit), lineage)

    def _from_junction(self, points: list[CyclePoint], index: int, lineage: Lineage) -> None:
        """Switch branches at one of a branch's points."""
        orbit = points[index].orbit
        beside = [point.orbit for point in points[max(index - 1, 0) : index + 2] if point.orbit]
        assert orbit is not None
        failed = [lineage] * (not self._is_among(lineage.place, self._crossed))
        if index in (0, len(points) - 1):  # it ends there, as a species is lost
            seed = switching.without_vanished(orbit)
        elif (course := switching.invaders(orbit)) is not None:
            seed = switching.invaded(orbit, course)
        else:
            ways = switching.crossing(orbit, beside[0], beside[-1])
            for start, first in ways:
                if not self._has(first):
                    self._one_way(start, lineage)
            self.dead_ends += failed * (not ways)
            return
        if seed is None:
            self.dead_ends += failed
        elif self._range.holds(seed.value):
            self._both_ways(seed, lineage)

    def _is_among(self, place: CycleSummary, others: list[CycleSummary]) -> bool:
        return any(place.near(other, self._range, self.sizes) for other in others)

    def _has(self, orbit: Orbit) -> bool:
        """Whether a branch holds this cycle."""
        legs = (
            leg for one in self.branches for leg in one.trace.segments if leg.holds(orbit.value)
        )
        found = (leg.step.at_value(orbit.value) for leg in legs)
        return any(
            other and is_same_cycle(orbit, realigned(other, hold_value=True)) for other in found
        )

    def _traced(self, walk: CycleContinuation, start: Orbit, lineage: Lineage) -> TracedBranch:
        walk.trace.stop = "interrupted"
        with self._shares.share(start.problem.frame, lineage.effort) as spent:
            return walk.run(self._advance, spent)

    def _ends(self, stops_at_junctions: bool = False) -> KnownEnds:
        """Only a branch that came out of a junction stops at one. Others may go on, as a mirror."""
        return self._known if stops_at_junctions else replace(self._known, junctions=[])

    def _one_way(self, start: Orbit, lineage: Lineage) -> None:
        walk = CycleContinuation(lineage.place, start, self._ends(lineage.kind == "branch-point"))
        self.branches.append(FoundBranch(walk.trace, lineage))
        trace = self._traced(walk, start, lineage)
        if lineage.kind == "hopf" and trace.stop == "bounds" and not trace.segments:
            self.on_bounds.append(self.branches.pop().lineage.place.value)
        else:
            self._branch_out()

    def _both_ways(self, seed: Orbit, lineage: Lineage) -> None:
        if self._has(seed):
            return
        walks = [CycleContinuation(None, one, self._ends()) for one in (seed, turned(seed))]
        trace, back = (walk.trace for walk in walks)
        self.branches.append(FoundBranch(trace, lineage, back))
        try:
            back.stop = "interrupted"
            if self._traced(walks[0], seed, lineage).stop == "loop":
                back.stop = "loop"
            else:
                self._traced(walks[1], seed, lineage)
        finally:
            trace.prepend(back)
        self._branch_out()

    def _branch_out(self) -> None:
        """Note where the newest branch has ended, and queue those that its bifurcations lead to."""
        found, number = self.branches[-1], len(self.branches) - 1
        points, lineage = found.trace.points, found.lineage
        self.sizes = np.maximum(self.sizes, found.trace.sizes)
        ends = [(found.trace.stop, points[-1])]
        if found.back:
            ends.append((found.back.stop, points[0]))
        self._reached += [end.place for stop, end in ends if stop in self._known.closings]
        self._known.given_up += [
            end.orbit for stop, end in ends if stop == "too-long" and end.orbit
        ]
        starts: list[tuple[Lineage, Callable[[Lineage], None]]] = []
        for index, point in enumerate(points):
            if point.orbit and point.bifurcation == "period-doubling":
                place = CycleSummary.of(point.orbit, turns=2)
                self._known.closings["period-doubling"].append(place)
                child = Lineage("period-doubling", place, lineage.doublings + 1, number)
                if child.doublings <= self._doublings:
                    starts.append((child, partial(self._from_doubling, point.orbit)))
            elif point.bifurcation == "branch-point":
                if self._is_among(point.place, self._known.junctions):
                    self._crossed.append(point.place)
                    continue
                self._known.junctions.append(point.place)
                child = Lineage("branch-point", point.place, lineage.doublings, number)
                starts.append((child, partial(self._from_junction, points, index)))
        # The offshoots of a branch that was too much work are no easier, and share a smaller part.
        hard = any(stop == "too-long" for stop, _ in ends)
        effort = lineage.effort * (WorkShares.FOR_OFFSHOOTS / max(len(starts), 1) if hard else 1)
        self._pending += [(replace(child, effort=effort), start) for child, start in starts]
