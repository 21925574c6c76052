"""The ends of curves of cycles at special points of equilibria."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...model.model import Model
from ...numerics.arrays import Array
from ...stability.chart.special import SpecialPoint
from ..branches.starts import CycleSummary, from_hopf
from ..collocation.collocation import Collocation
from ..collocation.orbit import Orbit
from .conditions import CriticalMultiplier
from .corrector import ROUGH, CurveBudget, corrected
from .nodes import SHARPEST_TURN, CurveNode, finished
from .plane import ANGLE_TRAIT, MEAN, PLACE, SPREAD, PlaneCycle, Rectangle, by_state, with_value

_AMPLITUDE = 0.07  # of the first cycle that is tried, in the traits' units; less has fewer digits
_SMALLER, _TRIES = 0.3, 5  # each further one, if the curve bends too soon
_LAST_STEP = 0.08  # the longest that may lead onto an end


@dataclass(frozen=True)
class HopfEnd:
    """The end of a curve at a special point, where its cycle has shrunk onto the equilibrium.

    At a Bautin point that is a curve of folds. A double-Hopf point has a torus curve for each pair
    of roots (Kuznetsov, Elements of Applied Bifurcation Theory, sections 8.3 and 8.6).
    """

    kind: str
    point: SpecialPoint
    omega: float
    angle: float

    @property
    def traits(self) -> Array:
        curve, y = self.point.track.curve, self.point.y
        leading = [np.log(2 * np.pi / self.omega), self.angle]
        return np.concatenate([y[curve.varied], leading, y[: curve.size], np.zeros(2 * curve.size)])

    def node_beside(self, node: CurveNode) -> CurveNode:
        """As a node that heads for this one. To first order, only the amplitude changes."""
        slope = np.zeros(len(node.traits))
        by_state(slope)[SPREAD:] = by_state(node.traits)[SPREAD:]
        slope /= np.linalg.norm(slope / node.units)
        return CurveNode(self.traits, slope, node.units, node.growth)

    def after(self, node: CurveNode) -> CurveNode | None:
        """As the last node of a curve, if that is about to reach it."""
        if not np.linalg.norm((self.traits - node.traits) / node.units) < _LAST_STEP:
            return None
        end = self.node_beside(node).turned()
        return end if node.turn_to(end.traits, end.slope) < SHARPEST_TURN else None

    def small_cycles(self, model: Model, rectangle: Rectangle) -> Iterator[PlaneCycle]:
        """Guesses. There are none if the cycles would leave the range of a state."""
        # The Hopf curve may run along one of the axes.
        starts = [self._at_rest(model, rectangle, axis) for axis in (0, 1)]
        for share, rest in itertools.product(_SMALLER ** np.arange(_TRIES), filter(None, starts)):
            wave = np.append(rest.orbit.point.tangent, [0, 0]) * _AMPLITUDE
            trial = rest.shifted(wave)
            size = trial and np.linalg.norm(by_state(trial.traits / trial.units)[SPREAD])
            # A state that swings about 0 has only a guess for its unit, which so shrinks too.
            frame, mesh = rest.problem.frame, rest.problem.mesh
            guessed = ~frame.equations.coordinates.logarithmic & (frame.units > 2 * abs(frame.rest))
            frame = replace(frame, units=frame.units * np.where(guessed, share, 1))
            orbit = Orbit(Collocation(frame, mesh, rest.orbit.profile), rest.orbit.point)
            if size and (
                cycle := replace(rest, orbit=orbit).shifted(wave * share * _AMPLITUDE / size)
            ):
                yield cycle

    def _at_rest(self, model: Model, rectangle: Rectangle, axis: int) -> PlaneCycle | None:
        """The equilibrium as a cycle, with the wave as the tangent of its orbit."""
        place, state = self.traits[PLACE], by_state(self.traits)[MEAN]
        other, fixed = rectangle.ranges[1 - axis], float(place[1 - axis])
        varied = replace(rectangle.ranges[axis], base=other.values(fixed))
        hopf = CycleSummary(place[axis], 2 * np.pi / self.omega, state, np.stack([state, state]))
        start = from_hopf(with_value(model, other.index, fixed), varied, hopf)
        return PlaneCycle(rectangle, axis, start, fixed, self.angle) if start else None

    def first_nodes(self, cycle: PlaneCycle, budget: CurveBudget) -> list[CurveNode] | None:
        """This end, and the point of its curve that has the amplitude of a small cycle."""
        end = self.node_beside(CurveNode(cycle.traits, cycle.traits, cycle.units, 0))
        target = end.ahead((cycle.traits - end.traits) / end.units @ end.heading)
        rough = corrected(cycle, CriticalMultiplier(self.kind), target, ROUGH, budget)
        node = finished(rough, target, budget) if rough else None
        if node is None or not 0 <= node.traits[ANGLE_TRAIT] <= np.pi:
            return None
        node = node if node.heading @ end.heading > 0 else node.turned()
        end = self.node_beside(node)
        smooth = end.turn_to(node.traits, node.slope) < SHARPEST_TURN
        return [end, node] if smooth and cycle.rectangle.holds(node.place) else None


def hopf_ends(point: SpecialPoint) -> list[HopfEnd]:
    omegas = [omega for _, omega in point.roots]
    if point.kind == "bautin":
        return [HopfEnd("cycle-fold", point, omegas[0], 0.0)]
    if point.kind != "double-hopf":
        return []
    return [
        HopfEnd("torus", point, own, abs(float(np.angle(np.exp(2j * np.pi * other / own)))))
        for own, other in (omegas, omegas[::-1])
    ]
