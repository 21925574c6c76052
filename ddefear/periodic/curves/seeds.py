"""Where curves of cycles start: at special points of equilibria, and on lines through the chart."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...errors import NumericalError
from ...model.model import Model
from ...numerics.arrays import Array
from ...stability.chart.special import SpecialPoint
from ..branches.starts import CycleSummary, from_hopf
from ..collocation.collocation import LOG_PERIOD
from ..collocation.orbit import Orbit
from ..cycles import cycles
from ..results import Bifurcation, CycleBranch
from .conditions import CriticalMultiplier, CycleCondition, FixedPeriod, InvasionThreshold
from .corrector import ROUGH, CurveBudget, Target, corrected
from .nodes import SHARPEST_TURN, CurveNode, finished
from .plane import ANGLE_TRAIT, PLACE, SPREAD, PlaneCycle, Rectangle, by_state, with_value
from .seasonal import in_plane

_AMPLITUDES = (0.02, 0.005, 0.001, 0.06)  # in the traits' units: the first cycles that are tried
_ON_CIRCLE = 1e-3  # an invader whose multiplier is nearer to the unit circle is the critical one
_SAME_SEED = 1e-2  # in the traits' units: the most that a branch's bifurcation may be off its curve
_NEAR_LOOP = 5e-4  # of the range: a cycle this near to its homoclinic loop stands for that
_REAL = 1e-9  # the imaginary part of a multiplier that is none of a pair


@dataclass(frozen=True)
class CurveSeed:
    """A cycle that meets a condition. Its `kind` is that of the curve, or "edge" if it is unlisted."""

    kind: str
    cycle: PlaneCycle
    condition: CycleCondition

    def node(self, budget: CurveBudget) -> CurveNode | None:
        cycle = self.cycle
        target = Target.at(cycle, cycle.place, [1 - cycle.axis])
        rough = corrected(cycle, self.condition, target, ROUGH, budget)
        if (
            rough is None
            or np.abs((rough.cycle.traits - cycle.traits) / cycle.units).max() > _SAME_SEED
        ):
            return None
        return finished(rough, target, budget)


class CycleLine:
    """The cycles along one `axis` of the rectangle, with the other parameter `fixed`."""

    def __init__(self, model: Model, rectangle: Rectangle, axis: int, fixed: float) -> None:
        self.rectangle, self.axis, self.fixed = rectangle, axis, fixed
        varied, other = rectangle.ranges[axis], rectangle.ranges[1 - axis]
        self.branches: tuple[CycleBranch, ...] = ()
        self.bifurcations: tuple[Bifurcation, ...] = ()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            try:
                line = model.with_parameters({other.name: fixed})
                found = cycles(line, varied.name, (varied.start, varied.end))
            except NumericalError as error:
                self.faults = [str(error)]
                return
        self.branches, self.bifurcations = found.branches, found.bifurcations
        said = [str(one.message) for one in caught if one.category is RuntimeWarning]
        self.faults = [] if found.verified else said[:1] or ["a cycle may be missing."]

    def place(self, value: float) -> Array:
        return np.roll([value, self.fixed], self.axis)

    def _on(self, branch: CycleBranch, value: float) -> Iterator[PlaneCycle]:
        orbits = (leg.orbit(value) for leg in branch._legs if leg.holds(value))
        return (in_plane(self.rectangle, self.axis, o, self.fixed) for o in orbits if o is not None)

    @functools.cached_property
    def stable_ranges(self) -> list[tuple[CycleBranch, float, float]]:
        return [
            (branch, branch.values[first : last + 1].min(), branch.values[first : last + 1].max())
            for branch in self.branches
            for first, last, stable in branch._stretches
            if stable
        ]

    def stable_at(self, branch: CycleBranch, value: float) -> list[PlaneCycle]:
        return [cycle for cycle in self._on(branch, value) if cycle.stable]

    def cycle_at(self, point: Bifurcation) -> PlaneCycle | None:
        extrema = np.array([list(point.minimum.values()), list(point.maximum.values())])
        sizes = np.abs(extrema).max(axis=0)

        def distance(cycle: PlaneCycle) -> float:
            apart = np.abs(cycle.orbit.extrema - extrema) / np.where(sizes > 0, sizes, 1)
            return float(max(apart.max(), abs(np.log(cycle.orbit.period / point.period))))

        return min(self._on(self.branches[point.branch], point.value), key=distance, default=None)

    def loops(self) -> Iterator[CurveSeed]:
        """Stable cycles that are about to end in a homoclinic loop."""
        near = _NEAR_LOOP * self.rectangle.ranges[self.axis].width
        for branch in (one for one in self.branches if one.stop == "infinite-period"):
            far = np.flatnonzero(np.abs(branch.values - branch.values[-1]) > near)
            if len(far) and branch.stable[far[-1] : far[-1] + 2].any():
                value = (
                    branch.values[-1] + np.sign(branch.values[far[-1]] - branch.values[-1]) * near
                )
                cycle = max(self._on(branch, value), key=lambda one: one.orbit.period, default=None)
                if cycle is not None:
                    yield CurveSeed("edge", cycle, FixedPeriod(cycle.y[LOG_PERIOD]))


def seed_at(kind: str, cycle: PlaneCycle) -> CurveSeed | None:
    """That of a bifurcation of a branch; None if it is of no kind that is followed."""
    invaders = [group for group, growth in cycle.invaders() if abs(growth) < _ON_CIRCLE]
    if kind == "branch-point":
        return CurveSeed(kind, cycle, InvasionThreshold(invaders[0])) if invaders else None
    if kind == "torus":
        pairs = cycle.orbit.spectrum.others
        pairs = pairs[pairs.imag > _REAL]
        angle = np.angle(pairs[np.abs(np.abs(pairs) - 1).argmin()]) if len(pairs) else 0
        cycle = replace(cycle, angle=float(angle))
    kind = "cycle-fold" if kind == "fold" else kind
    return CurveSeed(kind, cycle, CriticalMultiplier(kind))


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

    def small_cycles(self, model: Model, rectangle: Rectangle) -> Iterator[PlaneCycle]:
        """Guesses. There are none if the cycles would leave the range of a state."""
        place = self.traits[PLACE]
        for amplitude in _AMPLITUDES:
            for axis in (0, 1):  # the Hopf curve may run along one of them
                other = float(place[1 - axis])
                there = with_value(model, rectangle.ranges[1 - axis].index, other)
                varied = replace(
                    rectangle.ranges[axis], base=rectangle.ranges[1 - axis].values(other)
                )
                state = by_state(self.traits)[0]
                hopf = CycleSummary(
                    place[axis], 2 * np.pi / self.omega, state, np.stack([state] * 2)
                )
                start: Orbit | None = from_hopf(there, varied, hopf)
                if start is None:
                    return
                rest = PlaneCycle(rectangle, axis, start, other, self.angle)
                wave = np.append(start.point.tangent, [0, 0]) * amplitude
                trial = rest.shifted(wave)
                size = trial and np.linalg.norm(by_state(trial.traits / trial.units)[SPREAD])
                if size and (cycle := rest.shifted(wave * amplitude / size)):
                    yield cycle

    def first_nodes(self, cycle: PlaneCycle, budget: CurveBudget) -> list[CurveNode] | None:
        """This end, and the point of its curve that has the amplitude of a small cycle."""
        end = self.node_beside(CurveNode(cycle.traits, cycle.traits, cycle.units, 0))
        target = end.ahead((cycle.traits - end.traits) / end.units @ end.heading)
        rough = corrected(cycle, CriticalMultiplier(self.kind), target, ROUGH, budget)
        node = rough and finished(rough, target, budget)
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
