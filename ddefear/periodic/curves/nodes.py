"""The solved points of a curve, each on a mesh that makes it accurate."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...numerics.arrays import Array
from ..collocation.orbit import FINE_ENOUGH, UNRESOLVED
from .conditions import CycleCondition
from .corrector import EXACT, ROUGH, Corrected, CurveBudget, TraitTarget, corrected
from .plane import PERIOD_TRAIT, PLACE, PlaneCycle

_LOOSEST, _TIGHTEST = 1e-5, 1e-10  # of the mesh; rounding error would steer it below the second
_FIRST_TOLERANCE = 1e-7
_FINER = 0.03  # times the tolerance: a mesh with nearly twice the intervals
_AIM = 5e-8  # in the traits' units: the most by which such a mesh should move a point
_NEEDLESS = 0.03  # of that aim: with a smaller error the mesh may be coarser
POOR = 1e-5  # with a larger error, a curve is given up
_CHECK_EVERY = 4  # points; the error of a mesh changes slowly along a curve
_ROUNDS = 3  # of making a mesh; one that is not good by then gains little from more
SHARPEST_TURN = 0.35  # radians per step; more, and the step may have jumped to another curve


@dataclass(frozen=True)
class CurveNode:
    """The `traits` of a cycle and their `slope` along the curve, which has the length 1 in `units`.

    `growth` is the logarithm of the largest multiplier that is not critical. Where the cycle has
    shrunk onto an equilibrium, nothing is `solved`.
    """

    traits: Array
    slope: Array
    units: Array
    growth: float
    solved: Corrected | None = None
    tolerance: float = _FIRST_TOLERANCE
    error: float = 0.0
    unchecked: int = 0  # points since the error was measured

    @property
    def place(self) -> Array:
        return self.traits[PLACE]

    @property
    def heading(self) -> Array:
        return np.asarray(self.slope / self.units)

    def turned(self) -> CurveNode:
        solved = self.solved and replace(
            self.solved, tangent=-self.solved.tangent, slope=-self.solved.slope
        )
        return replace(self, slope=-self.slope, solved=solved)

    def turn_to(self, traits: Array, slope: Array) -> float:
        """About the angle by which the curve turns on its way to another point."""
        chord, onward = (traits - self.traits) / self.units, slope / self.units
        chord, onward = chord / np.linalg.norm(chord), onward / np.linalg.norm(onward)
        onward *= np.sign(onward @ self.heading)
        return float(np.linalg.norm(chord - self.heading) + np.linalg.norm(onward - chord))

    def ahead(self, length: float) -> TraitTarget:
        """The plane across the curve, so far along its tangent."""
        return TraitTarget(self.traits + length * self.slope, (self.heading / self.units)[None])

    def stepped(self, length: float, target: TraitTarget, budget: CurveBudget) -> Corrected | None:
        """A rough point of the curve, on this one's mesh."""
        assert self.solved is not None
        guess = self.solved.cycle.shifted(length * self.solved.tangent)
        return corrected(guess, self.solved.condition, target, ROUGH, budget)


def finished(
    rough: Corrected, target: TraitTarget, budget: CurveBudget, after: CurveNode | None = None
) -> CurveNode | None:
    """The point on a mesh of its own, heading as the one that it comes `after`."""
    tolerance = after.tolerance if after else _FIRST_TOLERANCE
    error, unchecked = (after.error, after.unchecked + 1) if after else (0.0, _CHECK_EVERY)
    if (best := _on_own_mesh(rough, target, tolerance, budget)) is None:
        return None
    while unchecked >= _CHECK_EVERY:
        if (finer := _on_own_mesh(best, target, tolerance * _FINER, budget)) is None:
            return None
        moved = (finer.cycle.traits - best.cycle.traits) / best.cycle.units
        error = float(np.abs(moved[: PERIOD_TRAIT + 1]).max())
        if error < _AIM or tolerance * _FINER < _TIGHTEST:
            unchecked = 0
            # One small error may be luck.
            needless = after and max(error, after.error) < _NEEDLESS * _AIM
            tolerance = min(tolerance * (3 if needless else 1), _LOOSEST)
        else:
            best, tolerance = finer, tolerance * max(_AIM / error / 2, _FINER)
    cycle = best.cycle
    if cycle.orbit.needs(_LOOSEST).max() > UNRESOLVED:  # the mesh is as fine as it can get
        error = np.inf
    length = np.linalg.norm(best.slope / cycle.units)
    if after and best.slope @ (after.heading / after.units) < 0:
        length = -length
    best = replace(best, tangent=best.tangent / length, slope=best.slope / length)
    growth = other_growth(cycle, best.condition)
    return CurveNode(
        cycle.traits, best.slope, cycle.units, growth, best, tolerance, error, unchecked
    )


def _on_own_mesh(
    found: Corrected, target: TraitTarget, tolerance: float, budget: CurveBudget
) -> Corrected | None:
    worst = np.inf
    for _ in range(_ROUNDS):
        guess, condition = found.cycle.remeshed(tolerance), found.condition.anew()
        if (better := corrected(guess, condition, target, EXACT, budget)) is None:
            return None
        found, before, worst = better, worst, better.cycle.orbit.needs(tolerance).max()
        if worst < FINE_ENOUGH or worst >= before:
            break
    return found


def other_growth(cycle: PlaneCycle, condition: CycleCondition) -> float:
    """The logarithm of the largest multiplier that is not critical."""
    others = cycle.multipliers
    for critical in condition.critical(cycle)[: len(others)]:
        others = np.delete(others, np.abs(others - critical).argmin())
    return float(np.log(np.abs(others).max(initial=max(cycle.orbit.spectrum.floor, POOR))))
