"""The junctions that a seasonal branch may be heading for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array
from ...steady.equations import FREE, LOWER, UPPER
from .frames import SeasonalSetting
from .orbit import SeasonalOrbit
from .outlines import alternation

_TOGETHER = 3.0  # states that vanish within this many times the first one's distance go with it


@dataclass(frozen=True)
class Approach:
    """At this `distance` along the heading, some states are gone, or two seasons have become alike.

    `gaps` are those between the states' means and the ends that they head for.
    """

    kind: str
    distance: float
    vanishing: Array
    gaps: Array

    @property
    def state(self) -> int | None:
        return int(self.vanishing.argmax()) if self.vanishing.any() else None


def approaches(setting: SeasonalSetting, orbit: SeasonalOrbit) -> Iterator[Approach]:
    count, units, direction = len(orbit.face), orbit.units, orbit.direction
    speeds, (lower, upper) = (direction * units)[:count], setting.faces.levels[:, :count]
    gaps = np.where(speeds < 0, lower, upper) - orbit.outline[:count]
    distances = np.where(np.equal(orbit.face, FREE) & (gaps / speeds > 0), gaps / speeds, np.inf)
    vanishing = distances < _TOGETHER * distances.min()
    face = setting.faces.closure(
        np.where(vanishing, np.where(speeds < 0, LOWER, UPPER), orbit.face)
    )
    if (vanishing := np.not_equal(face, orbit.face) & vanishing).any():
        yield Approach("branch-point", distances[vanishing].min(), vanishing, np.abs(gaps))
    if orbit.seasons % 2 == 0:
        swing, change = (alternation(part, count) for part in (orbit.outline / units, direction))
        if swing @ change < 0:
            distance = -(swing @ swing) / (swing @ change)
            yield Approach("period-doubling", distance, np.zeros(count, dtype=bool), gaps)
