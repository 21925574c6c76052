"""All curves of bifurcations of cycles that the special points and some lines lead to."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING

import numpy as np

from ...model.model import Model
from ...numerics.arrays import Array
from ...progress import listening
from ...results import number
from ...stability.chart.special import SpecialPoint
from .corrector import CurveBudget
from .dense import POORLY_JOINED, doubts, fill_in, passing, sampled
from .hopf_ends import HopfEnd, hopf_ends
from .nodes import other_growth
from .plane import PLACE, PlaneCycle, Rectangle
from .seeds import CurveSeed, CycleLine, seed_at, seeds_at_limit
from .walk import CurveWalk, CycleCurve

if TYPE_CHECKING:
    from ...simulation.long_run.attractor import Attractor

_SHARE = 0.2  # of the work that is left, for one curve
_SAME_EDGE = 5e-3  # of the rectangle's sides: two pixels
_MOST_DOUBTS = 10
_GIVEN_UP = {
    "stalled": "no further point converged",
    "inaccurate": "no mesh makes its cycles accurate",
    "too-long": "it had used up its share of the work. Narrow the ranges",
    "underflow": "a state comes within 1e-280 of its bound",
    "pause": "a development all but stops",
}


class CycleCurveSearch:
    """The `curves` and the `lines` so far. Those of the kind "edge" only limit the shading."""

    def __init__(self, model: Model, rectangle: Rectangle, budget: CurveBudget) -> None:
        self.model, self.rectangle, self.budget = model, rectangle, budget
        self.curves: list[CycleCurve] = []
        self.lines: list[CycleLine] = []
        self._doubts: list[str] = []
        self._unfollowed: list[Array] = []
        self._ends: list[HopfEnd] = []
        self._seeds: list[CurveSeed] = []
        # The kinds and traits of the seeds that did not converge, and of those that got no turn.
        self._unstarted: list[tuple[str, Array]] = []
        self._left_over: list[tuple[str, Array]] = []

    def doubt(self, note: str) -> None:
        self._doubts.append(note)

    def doubts(self) -> list[str]:
        """Why curves may be missing. A later seed may have mended what an earlier one lost."""
        found, where = list(self._doubts), self.rectangle.where
        if left := [traits for kind, traits in self._left_over if not self._has(kind, traits)]:
            found.append(
                f"The work was used up before the curves through {len(left)} more points were "
                f"followed, such as {where(left[0])}. Narrow the ranges."
            )
        for kind, traits in self._unstarted:
            if not self._has(kind, traits):
                found.append(f"No {kind} curve could be started from {where(traits)}.")
        for curve in (curve for curve in self.curves if curve.kind != "edge"):
            for stop, node in zip(curve.stops, (curve.nodes[0], curve.nodes[-1]), strict=True):
                if stop in _GIVEN_UP:
                    found.append(
                        f"A {curve.kind} curve was given up at {where(node.place)}: "
                        f"{_GIVEN_UP[stop]}."
                    )
            if (errors := doubts(curve.nodes)).max(initial=0) > POORLY_JOINED:
                place = curve.nodes[int(errors.argmax())].place
                found.append(f"A {curve.kind} curve is poorly resolved near {where(place)}.")
        found = list(dict.fromkeys(found))
        more = len(found) - _MOST_DOUBTS
        return found[:_MOST_DOUBTS] + [f"There are {more} more such doubts."] * (more > 0)

    def _has(self, kind: str, traits: Array) -> bool:
        return any(one.kind == kind and passing(one.nodes, traits) for one in self.curves)

    def start_from(self, special: Sequence[SpecialPoint], closed: Model) -> None:
        """Follow the curves from the special points of the model with its totals `closed`."""
        self._ends = [end for point in special for end in hopf_ends(point)]
        for end in self._ends:
            if self._has(end.kind, end.traits):
                continue
            spent, tried = self.budget.share(_SHARE), False
            for cycle in end.small_cycles(closed, self.rectangle):
                tried = True
                if nodes := None if self.budget.used_up else end.first_nodes(cycle, self.budget):
                    if not self._has(end.kind, nodes[-1].traits):
                        self._follow(CycleCurve(end.kind, nodes, ["hopf", ""]), spent)
                    break
            else:
                if tried:
                    self._fail(end.kind, end.traits)

    def search(
        self,
        axis: int,
        fixed: float,
        matters: Callable[[Array], bool],
        start: Attractor | None = None,
    ) -> None:
        """Take seeds from the cycles along a line. A homoclinic loop is one where it `matters`."""
        with listening(lambda label, total: nullcontext(lambda _: self.budget.advance(1))):
            line = CycleLine(self.model, self.rectangle, axis, fixed, start)
        self.lines.append(line)
        where = f"{self.rectangle.ranges[1 - axis].name} = {number(fixed)}"
        for fault in line.faults:
            self.doubt(f"Along {where}, {fault[0].lower()}{fault[1:]}")
        for point in line.bifurcations:
            if (cycle := line.cycle_at(point)) is None:
                place = self.rectangle.where(line.place(point.value))
                self.doubt(f"The {point.kind} of cycles at {place} could not be found again.")
            elif (seed := seed_at(point.kind, cycle)) is None:
                self._unfollowed.append(cycle.traits)
            else:
                self._seeds.append(seed)
        self._seeds += [seed for seed in line.loops() if matters(seed.cycle.place)]

    def follow_seeds(self, bordering: bool) -> None:
        """Those of the lines whose cycles are stable on one side, or the others; simplest first."""
        for seed in sorted(self._seeds, key=lambda one: one.cycle.orbit.period):
            if (other_growth(seed.cycle, seed.condition) < 0) == bordering:
                started = self._start(seed, np.eye(2)[seed.cycle.axis])
                if not started and seed.kind != "edge":
                    self._fail(seed.kind, seed.cycle.traits)

    def _fail(self, kind: str, traits: Array) -> None:
        (self._left_over if self.budget.used_up else self._unstarted).append((kind, traits))

    def explain(self, cycle: PlaneCycle, along: Array) -> None:
        """Follow the curve on which a cycle ends, or turns unstable, as it moves `along`."""
        any(self._start(seed, along) for seed in seeds_at_limit(cycle))

    def remarks(self) -> list[str]:
        others = (traits for traits in self._unfollowed if not self._has("cycle-fold", traits))
        return [
            "Not followed: branch points of cycles at which no absent species invades, as at "
            f"{self.rectangle.where(traits)}."
            for traits in itertools.islice(others, 1)
        ]

    def _has_edge_by(self, place: Array) -> bool:
        """Each line gives one loop at a period of its own, so their traits differ."""
        edges = (sampled(one.nodes)[0][:, PLACE] for one in self.curves if one.kind == "edge")
        widths = np.diff(self.rectangle.edges, axis=0)
        return any((np.abs(edge - place) / widths).max(axis=1).min() < _SAME_EDGE for edge in edges)

    def _start(self, seed: CurveSeed, along: Array) -> bool:
        """Follow a curve unless it is known. Return whether there is one."""
        if self._has(seed.kind, seed.cycle.traits) or (
            seed.kind == "edge" and self._has_edge_by(seed.cycle.place)
        ):
            return True
        spent = self.budget.share(_SHARE)
        node = None if self.budget.used_up else seed.node(self.budget, along)
        if node and not self._has(seed.kind, node.traits):
            self._follow(CycleCurve(seed.kind, [node]), spent)
        return node is not None

    def _follow(self, curve: CycleCurve, spent: Callable[[], bool]) -> None:
        for _ in range(2):
            if not curve.stops[1]:
                # The second half has work of its own, in case the first has used up all.
                spent = self.budget.share(_SHARE) if spent() else spent
                CurveWalk(curve, self.curves, self._ends, self.budget, spent).run()
            curve.turn()
        if curve.kind != "edge":
            fill_in(curve.nodes, self.budget, self.budget.share(_SHARE))
        self.curves.append(curve)
