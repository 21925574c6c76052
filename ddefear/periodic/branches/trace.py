"""What is kept of a branch of cycles: its points, and the segments between them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...model.system import Requirement
from ...numerics.arrays import Array
from ..collocation.orbit import AT_VALUE, Orbit
from ..collocation.refinement import refined
from .starts import CycleSummary
from .step import CycleSegment


@dataclass(frozen=True)
class CyclePoint:
    """A point of a branch's diagram. It has no `orbit` where the branch begins or closes."""

    place: CycleSummary
    orbit: Orbit | None = None
    bifurcation: str | None = None

    @classmethod
    def of(cls, orbit: Orbit, bifurcation: str | None = None) -> CyclePoint:
        return cls(CycleSummary.of(orbit), orbit, bifurcation)


@dataclass(frozen=True)
class MonotoneSegment:
    """A step in which the parameter runs one way.

    It holds `end` too if it is `closed`, and `start` if it is `opened`.
    """

    step: CycleSegment
    start: float
    end: float
    closed: bool = True
    fold: Orbit | None = None  # the orbit at `end`, if the parameter turns there
    opened: bool = False

    def holds(self, value: float) -> bool:
        inside = min(self.start, self.end) < value < max(self.start, self.end)
        at_end = self.closed and value == self.end != self.start
        return inside or at_end or (self.opened and value == self.start)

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

    @property
    def sizes(self) -> Array:
        """The greatest modulus that each state has had."""
        return np.asarray(np.abs([point.place.extrema for point in self.points]).max(axis=(0, 1)))

    def prepend(self, back: TracedBranch) -> None:
        """Put before it the half that was traced from its first cycle the other way."""
        # The two halves must meet at one value, and hold it once.
        first, opened = self.points[0].place.value, self.stop != "loop"
        for legs in (half.segments for half in (self, back) if half.segments):
            legs[0], opened = replace(legs[0], start=first, opened=opened), False
        self.points[:0] = back.points[:0:-1]
        self.segments[:0] = back.segments[::-1]
