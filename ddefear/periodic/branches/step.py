"""The piece of a branch between two neighbouring orbits."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...numerics.continuation import Point, between, correct, cubic
from ...numerics.zeros import Sample, find_zero
from ..collocation.collocation import VALUE, Collocation
from ..collocation.orbit import ALONG_BRANCH, AT_VALUE, Orbit
from ..collocation.refinement import at_fixed_value, realigned

LOCATION = 1e-8  # of a step, which is below the error of the mesh
_MARGIN = 0.01  # of a step, which is far above that error
_ROUGH = 3e-3  # of a step: from so near, a zero is sought on a finer mesh
_POLISHED = 1e-6  # of a step: from so near, the tangent leads to the zero itself
_POLISHES = 6
_STRAYED = 0.3  # of a step: a trial that is farther off has lost the zero
_ON_FOLD = 1e-6  # of the parameter's scale: the error of the mesh
_DIFFERENCE = 1e-4  # of a step: a central difference over it errs by about LOCATION


class _Trial(NamedTuple):
    """A place in a step, with the result of a test on its orbit."""

    fraction: float
    result: float
    orbit: Orbit


def _miss(trial: _Trial) -> float:
    return abs(trial.result)


def trusted(orbit: Orbit) -> Orbit:
    """An orbit within a step, with a mesh of its own if its kinks have moved off the step's."""
    return orbit if orbit.aligned else realigned(orbit)


@dataclass(frozen=True)
class CycleSegment:
    """Two points on one mesh. A place between them is a fraction of the chord from a to b."""

    problem: Collocation
    a: Point
    b: Point

    @functools.cached_property
    def length(self) -> float:
        return float(np.linalg.norm((self.b.y - self.a.y) / self.problem.scale(self.a.y)))

    @property
    def slope(self) -> float:
        """The parameter's share of the tangent, at the end where that is larger."""
        slope = max(abs(self.a.tangent[VALUE]), abs(self.b.tangent[VALUE]))
        return float(slope / self.problem.scale(self.a.y)[VALUE])

    def at(self, fraction: float) -> Orbit | None:
        point = between(self.problem, self.a, self.b, fraction)
        return Orbit(self.problem, point, slack=ALONG_BRANCH.slack) if point else None

    def estimate(self, fraction: float) -> Point:
        """The cubic through both ends: for a place where Newton's method would be singular."""
        before, y, after = (
            cubic(self.problem, self.a, self.b, fraction + offset)
            for offset in (-_DIFFERENCE, 0, _DIFFERENCE)
        )
        return Point(y, (after - before) / np.linalg.norm((after - before) / self.problem.scale(y)))

    def zero(
        self,
        test: Callable[[Orbit], float],
        low: tuple[float, float],
        high: tuple[float, float],
        tolerance: float = LOCATION,
    ) -> tuple[float, Orbit] | None:
        """The fraction and the orbit at which `test` vanishes, given (fraction, test) on each side.

        Right on a branch point Newton's method may fail, and the nearest orbit found then serves.
        """
        best = min(self._trials(test, low, high, tolerance), key=_miss, default=None)
        return best and (best.fraction, best.orbit)

    def _trials(
        self, test: Callable[[Orbit], float], low: Sample, high: Sample, tolerance: float
    ) -> list[_Trial]:
        """Those of the search for a zero. It ends once the next would be that near to the last."""
        tried: list[_Trial] = []

        def function(fraction: float) -> float:
            if tried and abs(fraction - tried[-1].fraction) < tolerance:
                return np.nan
            orbit = self.at(fraction)
            if orbit is None or np.isnan(result := test(orbit)):
                return np.nan
            tried.append(_Trial(fraction, result, orbit))
            return result

        find_zero(function, low, high, tolerance)
        return tried

    def located(
        self, test: Callable[[Orbit], float], low: Sample, high: Sample
    ) -> tuple[float, Point, Orbit] | None:
        """Where `test` vanishes: the rough fraction and point, and the orbit on a fine mesh."""
        tried = self._trials(lambda orbit: test(trusted(orbit)), low, high, _ROUGH)
        if not tried:
            return None
        best = min(tried, key=_miss)
        others = [low, high, *(trial[:2] for trial in tried if trial is not best)]
        beside = min(others, key=lambda sample: abs(sample[0] - best.fraction) or np.inf)
        slope = np.divide(best.result - beside[1], best.fraction - beside[0])
        return best.fraction, best.orbit.point, self._polished(test, best, slope)

    def _polished(self, test: Callable[[Orbit], float], rough: _Trial, slope: float) -> Orbit:
        """A zero of `test`, found again by the secant method on a mesh that suits the orbit."""
        mesh = rough.orbit.mesh_for(AT_VALUE.mesh)
        (chord,) = self.problem.carried([self.b.y - self.a.y], mesh)
        problem, point = self.problem.moved(rough.orbit.point, mesh)
        across = chord / problem.scale(point.y) ** 2
        fraction, change, tried = rough.fraction, -np.divide(rough.result, slope), list[_Trial]()
        while abs(change) < _STRAYED and len(tried) < _POLISHES:
            guess = point.y + change * (across @ chord) / (across @ point.tangent) * point.tangent
            if tried and abs(change) < _POLISHED:
                return trusted(Orbit(problem, Point(guess, point.tangent)))
            if (found := correct(problem, guess, chord)) is None:
                break
            point, fraction, orbit = found, fraction + change, trusted(Orbit(problem, found))
            tried.append(_Trial(fraction, test(orbit), orbit))
            if len(tried) > 1:
                slope = (tried[-1].result - tried[-2].result) / change
            change = -np.divide(tried[-1].result, slope)
        # Right on a branch point, the finer mesh may have no orbit that is as near.
        best = min(tried, key=_miss, default=rough)
        return best.orbit if _miss(best) < _ROUGH * abs(slope) + _miss(rough) else rough.orbit

    def at_value(self, value: float) -> Orbit | None:
        """The orbit at a value of the parameter, which must not turn within the step."""
        misses = self.a.y[VALUE] - value, self.b.y[VALUE] - value
        found = None
        if misses[0] * misses[1] < 0:
            found = self.zero(lambda orbit: orbit.value - value, (0, misses[0]), (1, misses[1]))
        near = found[1].point if found else (self.a, self.b)[int(np.argmin(np.abs(misses)))]
        point = at_fixed_value(self.problem, near, value)
        if point is not None and CycleSegment(self.problem, near, point).length < _MARGIN:
            return Orbit(self.problem, point)
        # On a fold, the equations at a fixed value are singular.
        close = abs(near.y[VALUE] - value) <= _ON_FOLD * self.problem.scale(near.y)[VALUE]
        return Orbit(self.problem, near) if close else None
