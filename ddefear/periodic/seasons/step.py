"""The piece of a seasonal branch between two neighbouring cycles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...numerics.arrays import Array
from ...numerics.continuation import Point
from ..branches.step import LOCATION, CycleSegment
from ..branches.trace import MonotoneSegment
from ..collocation.collocation import VALUE
from ..collocation.orbit import ALONG_BRANCH, AT_VALUE, Orbit
from .newton import OutlinePlane, relaid
from .orbit import SeasonalOrbit, adapted, orbit_from, sharpened

_ROUGH = 1e-4  # of a step: a zero is found again on a finer mesh, within a hundred times this
_MARGIN = 0.01  # of a step, which is far above the error of the mesh
_STEEP = 0.3  # the parameter's share of a heading, from which it can be held fixed at once
_LOCATED, _MOST_HALVINGS = 1e-7, 2  # the error of the multipliers where a bifurcation is located
_ON_FOLD = 1e-6  # of the parameter's scale: the error of the mesh

End = SeasonalOrbit | Array  # where a branch starts or closes, only the outline is known


@dataclass(frozen=True)
class SeasonalStep(CycleSegment):
    """A place between its `ends` is a fraction of the chord between their outlines."""

    ends: tuple[End, End]

    @classmethod
    def between(cls, first: End, last: End) -> SeasonalStep:
        a, b = (
            end.point if isinstance(end, SeasonalOrbit) else Point(end, np.zeros(len(end)))
            for end in (first, last)
        )
        known = first if isinstance(first, SeasonalOrbit) else cast(SeasonalOrbit, last)
        return cls(known.problem, a, b, (first, last))

    @property
    def _orbits(self) -> list[SeasonalOrbit]:
        return [end for end in self.ends if isinstance(end, SeasonalOrbit)]

    @property
    def _outlines(self) -> list[Array]:
        return [end.outline if isinstance(end, SeasonalOrbit) else end for end in self.ends]

    @property
    def chord(self) -> Array:
        first, last = self._outlines
        return np.asarray(last - first)

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.chord / self._orbits[0].units))

    @property
    def slope(self) -> float:
        return max(abs(orbit.direction[VALUE]) for orbit in self._orbits)

    def _nearest(self, outline: Array) -> SeasonalOrbit:
        units = self._orbits[0].units
        return min(
            self._orbits,
            key=lambda one: (not one.steered, np.linalg.norm((one.outline - outline) / units)),
        )

    def at(self, fraction: float) -> SeasonalOrbit | None:
        plane = OutlinePlane(self._outlines[0] + fraction * self.chord, self.chord)
        orbit = self._nearest(plane.through).in_plane(plane)
        return adapted(orbit, ALONG_BRANCH.mesh) if orbit and len(orbit.loose_kinks) else orbit

    def zero(
        self,
        test: Callable[[Orbit], float],
        low: tuple[float, float],
        high: tuple[float, float],
        tolerance: float = _ROUGH,
    ) -> tuple[float, SeasonalOrbit] | None:
        return cast(tuple[float, SeasonalOrbit] | None, super().zero(test, low, high, tolerance))

    def located(
        self, test: Callable[[Orbit], float], low: tuple[float, float], high: tuple[float, float]
    ) -> tuple[float, Point, Orbit] | None:
        found = self.zero(test, low, high)
        return found and (found[0], found[1].point, self.polished(test, *found))

    def polished(self, test: Callable[[Orbit], float], fraction: float, orbit: Orbit) -> Orbit:
        fine = adapted(cast(SeasonalOrbit, orbit), AT_VALUE.mesh)
        # The mesh suits the cycle, and an invader's course may have kinks that it cannot know of.
        for _ in range(_MOST_HALVINGS):
            if not fine.singular and _LOCATED < fine.spectrum.error < np.inf:
                fine = fine.twin or fine
        for margin in (_MARGIN, 1):  # the second, if the multiplier crosses very slowly
            first, last = (
                fine.in_plane(OutlinePlane(fine.outline + offset * self.chord, self.chord))
                for offset in (-margin, margin)
            )
            if first and last and (low := test(first)) * (high := test(last)) < 0:
                step = SeasonalStep.between(first, last)
                found = step.zero(test, (0, low), (1, high), LOCATION / margin)
                return _with_heading(found[1], step) if found else fine
        return fine

    def at_value(self, value: float) -> SeasonalOrbit | None:
        first, last = (outline[VALUE] - value for outline in self._outlines)
        near = self._nearest(self._outlines[0] + first / (first - last) * self.chord)
        steep = min(abs(orbit.direction[VALUE]) for orbit in self._orbits) > _STEEP
        if len(self._orbits) == 2 and steep and (orbit := near.at_value(value)):
            return orbit
        if first * last < 0:
            found = self.zero(lambda orbit: orbit.value - value, (0, first), (1, last), LOCATION)
            near = found[1] if found else near
        elif len(self._orbits) == 2:
            near = self._orbits[int(abs(last) < abs(first))]
        problem, y = near.guess
        orbit = orbit_from(relaid(problem, np.r_[y[:VALUE], value]), None, near)
        if orbit and SeasonalStep.between(near, orbit).length < _MARGIN:
            return orbit
        # On a fold, the equations at a fixed value are singular.
        return near if abs(near.value - value) <= _ON_FOLD * near.units[VALUE] else None


def _with_heading(orbit: SeasonalOrbit, step: SeasonalStep) -> SeasonalOrbit:
    """Where two branches cross, a cycle's own tangent may be that of either. The chord is not."""
    if not orbit.singular:
        return orbit
    return replace(orbit, heading=step.chord / step.length, steered=False)


@dataclass(frozen=True)
class SeasonalLeg(MonotoneSegment):
    """That of a seasonal branch."""

    step: SeasonalStep

    def orbit(self, value: float) -> Orbit | None:
        if self.fold is not None and value == self.end:
            return self.fold
        orbit = self.step.at_value(value)
        return orbit and sharpened(orbit, AT_VALUE, hold=True)[0]
