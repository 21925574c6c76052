"""All branches of seasonal cycles in a range: those that a search meets, and all they lead to."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import cast

import numpy as np

from ...errors import ModelError
from ...numerics.tolerances import SAME_POINT
from ...progress import Advance
from ..branches.trace import TracedBranch
from ..collocation.collocation import VALUE
from ..settled import SettledCycle
from .faces import Face, SeasonalFaces
from .forcing import SeasonalModel
from .frames import SeasonalSetting
from .junctions import FIRST_STEP, Junction, departures, junction_at
from .newton import OutlinePlane
from .orbit import SeasonalOrbit
from .outlines import same_cycle
from .search import YearlySearch
from .tracing import SeasonalContinuation, cut_short, from_junction

# Where cycles are sought, as shares of the range. None is round, so that none is a special value.
_SHARES = np.array([0.5172, 0.2361, 0.7813, 0.00137, 0.99871])
_BESIDE_OWN = 1.37e-4  # of the parameter's scale: a search beside the model's own value
_FROM_SEED = 0.1  # the first step, where no junction is near
_WIDE = 0.01  # of the width: where the scale at an end is smaller, the range spans decades


@dataclass(frozen=True)
class SeasonalBranch:
    """A `trace` of cycles of so many `seasons`, and how it would end if it were run backwards."""

    trace: TracedBranch
    origin: TracedBranch
    face: Face
    seasons: int


class Survey:
    """It holds the `branches`, and the junctions from which none was followed.

    From those that are `vertical` comes a continuum at one value. `dead_ends` are failures.
    """

    def __init__(
        self, forcing: SeasonalModel, doublings: int, advance: Advance, run: SettledCycle | None
    ) -> None:
        self.values, self.run = _values(forcing), run
        self.setting = SeasonalSetting(forcing, SeasonalFaces(forcing, self.values))
        self.search = YearlySearch(
            self.setting, [*self.values, *([run.value] if run else [])], advance
        )
        self.branches: list[SeasonalBranch] = []
        self.dead_ends: list[Junction] = []
        self.vertical: list[Junction] = []
        self._junctions: list[Junction] = []
        self._pending: list[Junction] = []
        self._doublings, self._advance = doublings, advance

    def follow(self) -> None:
        """Find and follow them all, and last the run's. What is found stays on Ctrl-C."""
        seed = self.search.from_run(self.run) if self.run else None
        if self.run:
            self.run.require_like(seed.extrema if seed else None, self.setting.forcing.range.name)
        faces = self.setting.faces.all()
        for face in faces:
            self._follow_junctions(face)
            for value in self.values:
                self._search(face, value)
        known = self._at(seed.face, seed.seasons, seed.value) if seed else []
        if seed and not any(same_cycle(seed, other) for other in known):
            self._follow_both_ways(seed)
            for face in faces:
                self._follow_junctions(face)

    def missing(self) -> dict[Face, list[float]]:
        """The values at which a face should hold a cycle, and no branch has one."""
        missing: dict[Face, list[float]] = {}
        for face, value in self.search.unsolved:
            alike = (one for one in self.branches if one.face == face)
            if not any(leg.holds(value) for one in alike for leg in one.trace.segments):
                missing.setdefault(face, []).append(value)
        for face, value in self.search.unsure:
            if face not in [one.face for one in self.branches] + [j.face for j in self._junctions]:
                missing.setdefault(face, []).append(value)
        return missing

    def _search(self, face: Face, value: float) -> None:
        def residents() -> list[SeasonalOrbit]:
            smaller = {branch.face for branch in self.branches} - {face}
            return [orbit for other in sorted(smaller) for orbit in self._at(other, 1, value)]

        if all(face) and any(branch.face == face for branch in self.branches):
            return  # with every state on an end, there is one cycle at most
        known = self._at(face, 1, value)
        for seed in self.search.cycles(face, value, known, functools.cache(residents)):
            self._follow_both_ways(seed)
            self._follow_junctions(face)
            known[:] = [seed, *(o for o in self._at(face, 1, value) if not same_cycle(seed, o))]

    def _at(self, face: Face, seasons: int, value: float) -> list[SeasonalOrbit]:
        """The cycles of this kind that the branches have at a value."""
        alike = (one for one in self.branches if (one.face, one.seasons) == (face, seasons))
        legs = (leg for one in alike for leg in one.trace.segments if leg.holds(value))
        return [cast(SeasonalOrbit, one) for leg in legs if (one := leg.step.at_value(value))]

    def _run(self, start: SeasonalOrbit, step: float = _FROM_SEED) -> TracedBranch:
        return SeasonalContinuation(self.setting, start, self._junctions, step).run(self._advance)

    def _follow_both_ways(self, seed: SeasonalOrbit) -> None:
        upwards = np.zeros(len(seed.outline))
        upwards[VALUE] = seed.units[VALUE]
        start = seed.in_plane(OutlinePlane(seed.outline, upwards))
        if start is None:
            self.search.unsolved.append((seed.face, seed.value))
            return
        trace = self._run(start)
        back = TracedBranch([], stop="loop") if trace.stop == "loop" else self._run(start.turned())
        trace.prepend(back)
        self._keep(SeasonalBranch(trace, back, seed.face, seed.seasons))

    def _follow_junctions(self, face: Face) -> None:
        """Those that lead onto this face, with the shortest cycles first."""
        while own := [junction for junction in self._pending if junction.face == face]:
            self._pending.remove(junction := min(own, key=lambda one: one.seasons))
            if junction.reached:
                continue
            firsts = departures(self.setting, junction, self.search.usual)
            if not firsts:
                self.dead_ends.append(junction)
            if any(_is_vertical(junction, first) for first in firsts):
                self.vertical.append(junction)
                continue
            for first in firsts:
                known = self._at(face, junction.seasons, first.value)
                if not any(same_cycle(first, other) for other in known):
                    rest = cut_short(junction, first) or self._run(first, 3 * FIRST_STEP)
                    trace = from_junction(junction, rest)
                    origin = TracedBranch([], stop=junction.kind)
                    self._keep(SeasonalBranch(trace, origin, face, junction.seasons))

    def _keep(self, branch: SeasonalBranch) -> None:
        self.branches.append(branch)
        for point in branch.trace.points:
            if point.bifurcation:
                orbit = cast(SeasonalOrbit, point.orbit)
                if junction := junction_at(self.setting, point.bifurcation, orbit):
                    self._junctions.append(junction)
                    self._pending += [junction] * (
                        doublings_in(junction.seasons) <= self._doublings
                    )


def doublings_in(seasons: int) -> int:
    """How often a period of so many seasons can be halved."""
    return (seasons & -seasons).bit_length() - 1


def _is_vertical(junction: Junction, first: SeasonalOrbit) -> bool:
    return (
        first.neutral and abs(first.value - junction.orbit.value) < SAME_POINT * first.units[VALUE]
    )


def _values(forcing: SeasonalModel) -> list[float]:
    """Those at which cycles are sought."""
    varied = forcing.range
    values = (varied.start + varied.width * _SHARES).tolist()
    if varied.start > 0 and varied.scale(varied.start) < _WIDE * varied.width:
        values += (varied.start * (varied.end / varied.start) ** _SHARES[[0, 1, 3]]).tolist()
    own = varied.base[varied.index]
    own += _BESIDE_OWN * varied.scale(own)
    values += [float(own)] * varied.holds(own)
    for value in (value for value in values if not forcing.allows(value)):
        raise ModelError(
            f"the season has no positive length at {varied.name} = {value:g}. Narrow the range."
        )
    return values
