"""Where curves of cycles start: at special points of equilibria, and on lines through the chart."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...errors import NumericalError
from ...model.model import Model
from ...numerics.arrays import Array
from ..collocation.collocation import LOG_PERIOD
from ..cycles import cycles
from ..results import Bifurcation, CycleBranch
from .conditions import CriticalMultiplier, CycleCondition, FixedPeriod, InvasionThreshold
from .corrector import ROUGH, CurveBudget, Target, corrected
from .nodes import CurveNode, finished
from .plane import PLACE, PlaneCycle, Rectangle
from .seasonal import in_plane

if TYPE_CHECKING:
    from ...simulation.long_run.attractor import Attractor

_ON_CIRCLE = 1e-3  # an invader whose multiplier is nearer to the unit circle is the critical one
_SAME_SEED = 1e-2  # of the parameters' scales: the most that a seed may be off its curve
_NEAR_LOOP = 5e-4  # of the range: a cycle this near to its homoclinic loop stands for that
_CRITICAL = 0.5  # a smaller multiplier is not about to leave the unit circle
_REAL = 1e-9  # the imaginary part of a multiplier that is none of a pair


@dataclass(frozen=True)
class CurveSeed:
    """A cycle that meets a condition. Its curve has the `kind` "edge" if it is not listed."""

    kind: str
    cycle: PlaneCycle
    condition: CycleCondition

    def node(self, budget: CurveBudget, along: Array) -> CurveNode | None:
        """The curve's point on the line through this cycle's place, `along` a direction."""
        cycle = self.cycle
        normal = np.zeros((1, len(cycle.traits)))
        normal[0, PLACE] = np.array([-along[1], along[0]])
        target = Target(cycle.traits, normal / np.linalg.norm(normal * cycle.units))
        rough = corrected(cycle, self.condition, target, ROUGH, budget)
        moved = (rough.cycle.traits - cycle.traits) / cycle.units if rough else np.full(2, np.inf)
        near = np.abs(moved[PLACE]).max() < _SAME_SEED and np.abs(moved).max() < 10 * _SAME_SEED
        node = finished(rough, target, budget) if rough and near else None
        return node if node and cycle.rectangle.holds(node.place) else None


class CycleLine:
    """The cycles along one `axis` of the rectangle, with the other parameter `fixed`.

    They include the branch through the cycle that a run has settled on, if that is the `start`.
    """

    def __init__(
        self, model: Model, rectangle: Rectangle, axis: int, fixed: float, start: Attractor | None
    ) -> None:
        self.rectangle, self.axis, self.fixed = rectangle, axis, fixed
        varied, other = rectangle.ranges[axis], rectangle.ranges[1 - axis]
        self.branches: tuple[CycleBranch, ...] = ()
        self.bifurcations: tuple[Bifurcation, ...] = ()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            try:
                line = model.with_parameters({other.name: fixed})
                found = cycles(line, varied.name, (varied.start, varied.end), start=start)
            except NumericalError as error:
                self.faults = [str(error)]
                return
        self.branches, self.bifurcations = found.branches, found.bifurcations
        said = [str(one.message) for one in caught if one.category is RuntimeWarning]
        self.faults = [] if found.verified else said[:1] or ["a cycle may be missing."]

    def place(self, value: float) -> Array:
        return np.roll([value, self.fixed], self.axis)

    def _on(self, branch: CycleBranch, value: float) -> Iterator[PlaneCycle]:
        orbits = (
            leg.fold if leg.fold and value == leg.end else leg.step.at_value(value)
            for leg in branch._legs
            if leg.holds(value)
        )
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


def seeds_at_limit(cycle: PlaneCycle) -> Iterator[CurveSeed]:
    """Those that may tell why a stable cycle goes no further, the likeliest first."""
    multipliers = cycle.multipliers
    leading = complex(multipliers[0]) if len(multipliers) else 0j
    if abs(leading) > _CRITICAL:
        for group, growth in cycle.invaders():
            if abs(growth - np.log(abs(leading))) < _ON_CIRCLE:
                yield CurveSeed("branch-point", cycle, InvasionThreshold(group))
        kind = "period-doubling" if leading.real < 0 else "fold"
        if seed := seed_at("torus" if abs(leading.imag) > _REAL else kind, cycle):
            yield seed
    elif cycle.free_period:
        yield CurveSeed("cycle-fold", cycle, CriticalMultiplier("cycle-fold"))
        yield CurveSeed("edge", cycle, FixedPeriod(cycle.y[LOG_PERIOD]))
