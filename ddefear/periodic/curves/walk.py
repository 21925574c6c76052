"""Follow one curve of bifurcations of cycles from a point to one of its ends."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...model.model import system_of
from ...numerics.arrays import Array
from ...numerics.tolerances import SOLVED
from ..branches.ends import underflowing, vanished
from ..branches.requirements import unmet
from .corrector import Corrected, CurveBudget, Target
from .dense import SAME_CURVE, passing
from .hopf_ends import HopfEnd
from .nodes import POOR, SHARPEST_TURN, CurveNode, finished
from .plane import ANGLE_TRAIT, FIRST_HARMONIC, PERIOD_TRAIT, PLACE, SPREAD, by_state

_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.04, 0.2, 1e-5  # in the traits' units
_LONGEST_STRIDE = 0.12  # of a side of the rectangle, in one step
_AROUND_CORNER = 1e-3  # the longest step that may turn by any angle, as where a kink is born
_APPROACH = 0.7  # of the way to an end that cannot be stepped on
# So near such an end, the curve has arrived: the parameters are then off by about the square.
# If it gets no further, the second will do.
_ARRIVED, _ALL_BUT_ARRIVED = 0.012, 0.06
_NEAR_EDGE = 1e-3  # an edge on which the equations are singular is reached, if it is this near
_INSET = 1e-6  # of a parameter's scale: the distance kept from an edge that has no model
_NEAR_BOUND = 2e-3  # the step within which a cycle leaves the range of a state
# The parameters' share of a step once they have all but reached a limit, and once they are so
# near it that a failure hides nothing.
_SETTLED, _NEARLY_SETTLED = 1e-3, 3e-2
_LARGEST = 1e4  # times the states' size at the start
_MOST_STEPS = 400
_PARALLEL = 0.99  # the cosine of the angle within which a curve runs along another


@dataclass(eq=False)
class CycleCurve:
    """The `nodes` of a curve, and why it `stops` at the first and at the last."""

    kind: str
    nodes: list[CurveNode]
    stops: list[str] = field(default_factory=lambda: ["", ""])

    def turn(self) -> None:
        self.nodes = [node.turned() for node in reversed(self.nodes)]
        self.stops.reverse()


class CurveWalk:
    """It adds nodes to a `curve`, perhaps up to one of the `ends`.

    One of the `known` curves that it runs into becomes a part of it.
    """

    def __init__(
        self,
        curve: CycleCurve,
        known: list[CycleCurve],
        ends: Sequence[HopfEnd],
        budget: CurveBudget,
        spent: Callable[[], bool],
    ) -> None:
        self._curve, self._known, self._budget, self._spent = curve, known, budget, spent
        self._ends = [end for end in ends if end.kind == curve.kind]
        self._start, self._step = curve.nodes[-1], _FIRST_STEP

    def run(self) -> None:
        stop = None
        while stop is None:
            self._budget.advance(1)
            stop = self._lands() or self._end_ahead(_ARRIVED, _SETTLED) or self._attempt()
            if stop is None and self._step < _SHORTEST_STEP:
                stop = "stalled"
            if stop is None and (len(self._curve.nodes) > _MOST_STEPS or self._spent()):
                stop = "too-long"
        if stop in ("stalled", "inaccurate", "too-long"):
            stop = self._end_ahead(_ALL_BUT_ARRIVED, _NEARLY_SETTLED) or stop
        self._curve.stops[1] = stop

    @property
    def _latest(self) -> Corrected:
        solved = self._curve.nodes[-1].solved
        assert solved is not None
        return solved

    def _lands(self) -> str | None:
        """End on a special point of the equilibria, if one is just ahead."""
        for end in self._ends:
            if last := end.after(self._curve.nodes[-1]):
                self._curve.nodes.append(last)
                return "hopf"
        return None

    def _degeneracies(self) -> dict[str, float]:
        """The way to each point beyond which the curve would only retrace itself."""
        node, cycle = self._curve.nodes[-1], self._latest.cycle
        found = {}
        if cycle.can_collapse:
            shape, rates = by_state(node.traits / node.units), by_state(node.heading)
            first, rate = shape[FIRST_HARMONIC], rates[FIRST_HARMONIC]
            flat = cycle.free_period and np.linalg.norm(shape[SPREAD]) < 2 * np.linalg.norm(first)
            found["hopf" if flat else "period-doubling"] = _way(first @ first, first @ rate)
        if self._latest.condition.has_angle:
            angle, rate = node.traits[ANGLE_TRAIT], node.slope[ANGLE_TRAIT]
            found["resonance"] = min(_way(angle, rate), _way(np.pi - angle, -rate))
        return found

    def _end_ahead(self, near: float, settled: float) -> str | None:
        """An end that no step can reach, if it is close."""
        node, orbit = self._curve.nodes[-1], self._latest.cycle.orbit
        for kind, way in self._degeneracies().items():
            if way < near:
                return kind
        if underflowing(orbit).any():
            return "underflow"
        if node is self._start or np.linalg.norm(node.heading[PLACE]) > settled:
            return None
        if node.heading[PERIOD_TRAIT] > 0.5 and node.traits[PERIOD_TRAIT] > min(
            one.traits[PERIOD_TRAIT] for one in self._curve.nodes
        ):
            return "infinite-period"
        if vanished(orbit).any():
            return "branch-point"
        return "unbounded" if (node.units / self._start.units).max() > _LARGEST else None

    def _attempt(self) -> str | None:
        """Try a step. Return why the curve ends, if it does."""
        node, rectangle = self._curve.nodes[-1], self._latest.cycle.rectangle
        pace = np.abs(node.slope[PLACE]) / np.diff(rectangle.edges, axis=0)[0]
        ways = [_APPROACH * way for way in self._degeneracies().values()]
        length = self._step = min(self._step, _LONGEST_STRIDE / max(pace.max(), SOLVED), *ways)
        edges = np.where(node.slope[PLACE] > 0, rectangle.edges[1], rectangle.edges[0])
        to_edges = np.nan_to_num(np.abs((edges - node.place) / node.slope[PLACE]), nan=np.inf)
        axis = int(to_edges.argmin())
        if not to_edges[axis] < 1.2 * length:
            return self._take(length, node.ahead(length))
        if to_edges[axis] < _SHORTEST_STEP:
            return "range"
        for inset in (0, _INSET * np.sign(node.slope[axis]) * node.units[axis]):
            target = Target.at(self._latest.cycle, edges - inset, [axis])
            stop = self._take(to_edges[axis], target)
            if stop or self._curve.nodes[-1] is not node:
                return stop or "range"
        self._step = _APPROACH * to_edges[axis]
        return "range" if to_edges[axis] < _NEAR_EDGE else None

    def _take(self, length: float, target: Target) -> str | None:
        """Add the point in this plane if the step to it stands, and choose the next step."""
        node = self._curve.nodes[-1]
        self._step = length / 3
        rough = node.stepped(length, target, self._budget)
        if rough is None or not rough.cycle.rectangle.holds(rough.cycle.place):
            return None
        turn = node.turn_to(rough.cycle.traits, rough.slope)
        jump = np.linalg.norm((rough.cycle.traits - node.traits) / node.units) > 3 * length
        if jump or (turn > SHARPEST_TURN and length > _AROUND_CORNER):
            return None
        if (gaps := rough.cycle.room()).min() < 0:
            return self._bound(gaps) if length < _NEAR_BOUND else None
        reached = finished(rough, target, self._budget, node)
        if reached is None or not rough.cycle.rectangle.holds(reached.place):
            return None
        if reached.error > POOR:
            return "inaccurate"
        growth = np.clip(0.6 * SHARPEST_TURN / max(turn, SOLVED), 0.5, 2)
        self._step = min(length * growth, _LONGEST_STEP)
        return self._meets(node, reached) or self._add(reached)

    def _bound(self, gaps: Array) -> str:
        system = system_of(self._latest.cycle.problem.frame.equations.model)
        worst = int(gaps.argmin()) - len(system.states)
        return "bounds" if worst < 0 else unmet(system, worst)[0]

    def _meets(self, node: CurveNode, reached: CurveNode) -> str | None:
        """If a step runs through the end of a curve, go on with that one to its other end."""
        curve, step = self._curve, [node, reached]
        if len(curve.nodes) > 3 and self._enters(step, curve.nodes[0]):
            curve.nodes.append(curve.nodes[0])
            curve.stops[0] = "loop"
            return "loop"
        for other in (other for other in self._known if other.kind == curve.kind):
            if self._enters(step, other.nodes[-1].turned()):
                other.turn()
            if self._enters(step, other.nodes[0]):
                self._known.remove(other)
                curve.nodes += other.nodes
                return other.stops[1]
        return None

    def _enters(self, step: list[CurveNode], first: CurveNode) -> bool:
        """Whether a step runs through the first node of a curve, and the same way."""
        node, found = step[0], passing(step, first.traits)
        if not (found and found[1] > 0 and first.heading @ node.heading > 0):
            return False
        # By a cusp, another curve may be nearer than the step's cubic can tell.
        length = (first.traits - node.traits) / node.units @ node.heading
        rough = node.stepped(length, node.ahead(length), self._budget)
        there = rough and finished(rough, node.ahead(length), self._budget, node)
        return bool(
            there and np.linalg.norm((there.traits - first.traits) / node.units) < SAME_CURVE
        )

    def _add(self, reached: CurveNode) -> str | None:
        """A curve that has turned onto another one, or onto itself, ends there."""
        alike = (other.nodes for other in self._known if other.kind == self._curve.kind)
        if any(_runs_along(nodes, reached) for nodes in (self._curve.nodes[:-2], *alike)):
            return "junction"
        self._curve.nodes.append(reached)
        return None


def _way(gap: float, rate: float) -> float:
    return gap / -rate if rate < 0 else np.inf


def _runs_along(nodes: Sequence[CurveNode], node: CurveNode) -> bool:
    if (found := passing(list(nodes), node.traits)) is None:
        return False
    index, share = found
    heading = (1 - share) * nodes[index].heading + share * nodes[index + 1].heading
    # Where a curve creeps, its latest steps are all within the tolerance.
    behind = index == len(nodes) - 2 and share == 1
    return not behind and abs(heading @ node.heading) > _PARALLEL * np.linalg.norm(heading)
