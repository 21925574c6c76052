"""Meshes on which a profile can jump.

Each jump of the equations lies within a *sliver*: an interval so short that nothing happens in it,
but for a pulse. The intervals on its two sides thus hold the limits from the left and the right.
"""

from __future__ import annotations

import copy
import itertools
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array
from ..collocation.mesh import DEGREE, FEWEST_INTERVALS, MOST_INTERVALS, Mesh
from .calendar import FLUSH, SLIVER, Dates

_GRADING = 0.6  # an interval's density is at least this share of its neighbours'
_APART = 1e-7  # of a season: a kink that is nearer to an edge gains nothing from one of its own
_BRIEF = 0.1  # of a season: beside a flush, a shorter interval may err by as much more
_STRETCH = 4.0  # the most by which moving jumps may lengthen or shorten the intervals between them


@dataclass(frozen=True)
class Spacing:
    """How many intervals are wanted from the start of a season up to each of the `phases`."""

    phases: Array
    counts: Array
    kinks: Array  # those of the orbit itself, where a state passes a min or a max

    @classmethod
    def even(cls, count: int) -> Spacing:
        return cls(np.array([0.0, 1.0]), np.array([0.0, count]), np.zeros(0))


class SeasonalMesh(Mesh):
    """So many `seasons` with equal intervals, lest the mesh's error break up a period doubling.

    `roles` has for each interval the number of its event, or FLUSH, or STEP for another sliver, or
    PLAIN.
    """

    PLAIN, STEP = -2, -1
    MOST = MOST_INTERVALS - 1  # in a season, beyond those that its dates ask for

    def __init__(self, edges: Array, roles: Array, dates: Dates, seasons: int) -> None:
        super().__init__(np.r_[np.add.outer(np.arange(seasons), edges[:-1]).ravel() / seasons, 1])
        self.dates, self.seasons, self._season = dates, seasons, (edges, roles)
        self.roles = np.tile(roles, seasons)
        self.plain = self.roles == self.PLAIN
        numbers = np.arange(len(self.roles))
        self.before = np.maximum.accumulate(np.where(self.plain, numbers, 0))
        self.after = np.minimum.accumulate(np.where(self.plain, numbers, numbers[-1])[::-1])[::-1]

    def place(self, within: Array) -> tuple[Array, Array]:
        """A phase in a sliver is taken at the nearer side of the jump."""
        interval, local = super().place(within)
        inside = ~self.plain[interval]
        if inside.any():
            before, after = self.before[interval[inside]], self.after[interval[inside]]
            later = 2 * within[inside] > self.edges[before + 1] + self.edges[after]
            interval[inside], local[inside] = np.where(later, after, before), 1 - 2 * later
        return interval, local

    def extrema(self, profile: Array) -> Array:
        """Without the slivers, whose polynomials swing beyond a jump."""
        smooth = copy.copy(self)
        smooth.members = self.members[self.plain]
        return Mesh.extrema(smooth, profile)

    def needs(self, profile: Array, tolerances: Array) -> Array:
        if not profile.size:
            return np.zeros(len(self.widths))
        needs = super().needs(profile, tolerances) * self.plain
        if (self.roles == FLUSH).any():
            # Beside a flush, a state moves as a square root, and no polynomial ever fits. What
            # counts for the rest of the cycle is the error times the time for which it lasts.
            needs *= np.minimum(self.widths * self.seasons / _BRIEF, 1) ** (1 / DEGREE)
        return np.asarray(needs)

    def spacing(self, needs: Array, kinks: Array) -> Spacing:
        """The spacing that meets these intervals' `needs` in every season."""
        edges, roles = self._season
        plain = roles == self.PLAIN
        needs, widths = needs.reshape(self.seasons, -1).max(axis=0)[plain], np.diff(edges)[plain]
        graded = np.maximum(needs, widths * FEWEST_INTERVALS)
        for shift in (-1, 1):
            ratio = np.minimum(_GRADING * widths / np.roll(widths, shift), 1 / _GRADING)
            graded = np.maximum(graded, ratio * np.roll(needs, shift))
        counts = np.r_[0, np.cumsum(graded)]
        counts *= min(1, MOST_INTERVALS / counts[-1])
        return Spacing(np.r_[0, edges[1:][plain]], counts, kinks * self.seasons % 1)

    def meets(self, kinks: Array) -> bool:
        """Whether it has an edge on each of these phases of a season."""
        edges = self._season[0]
        later = np.searchsorted(edges, kinks).clip(1, len(edges) - 1)
        return bool((np.minimum(edges[later] - kinks, kinks - edges[later - 1]) < 2 * _APART).all())

    def repeated(self, seasons: int) -> SeasonalMesh:
        return SeasonalMesh(*self._season, self.dates, seasons)

    def halved(self) -> SeasonalMesh:
        """With each interval cut in two. So is a flush, whose members may crowd each other."""
        edges, roles = self._season
        cut = (roles == self.PLAIN) | (roles == FLUSH)
        edges = np.sort(np.r_[edges, (edges[:-1] + edges[1:])[cut] / 2])
        return SeasonalMesh(edges, roles.repeat(1 + cut), self.dates, self.seasons)

    def stretched(self, dates: Dates) -> SeasonalMesh | None:
        """The same intervals with the jumps on other dates, or None if those are too unlike."""
        if dates.events != self.dates.events:
            return None
        if np.array_equal(dates.jumps, self.dates.jumps):
            return self
        old, new = (_around(one.jumps) for one in (self.dates, dates))
        if not (np.abs(np.log(np.diff(new) / np.diff(old))) < np.log(_STRETCH)).all():
            return None
        edges, roles = self._season
        return SeasonalMesh(np.interp(edges, old, new), roles, dates, self.seasons)

    def carried(self, profile: Array, other: SeasonalMesh) -> Array:
        """A profile on another mesh, with its jumps moved to the dates there."""
        if other is self:
            return profile
        old, new = (mesh.dates.jumps for mesh in (self, other))
        if self.stretched(other.dates) is None:  # then only the pulses can be matched
            old, new = (m.dates.jumps[[bool(e) for e in m.dates.events]] for m in (self, other))
        phases = other.nodes * other.seasons
        if len(old) and len(new):
            moves = (new[:, None] - old + 0.5) % 1 - 0.5
            moves = moves[np.arange(len(new)), np.abs(moves).argmin(axis=1)]
            phases = phases - np.interp(phases, new, moves, period=1)
        carried = self.values(profile, phases / self.seasons)
        flushes = (other.roles == FLUSH).repeat(DEGREE)
        if flushes.any() and other.dates is self.dates:  # the course within them is kept too
            carried[flushes] = Mesh(self.edges).values(profile, other.nodes[flushes])
        return carried


def _around(jumps: Array) -> Array:
    """The ends of a season, and the two sides of each jump."""
    return np.r_[0, np.add.outer(jumps, [-SLIVER, SLIVER]).ravel(), 1]


def laid_out(spacing: Spacing, dates: Dates, seasons: int) -> SeasonalMesh:
    """The mesh with this spacing, slivers around the jumps, and edges on the kinks."""
    sides, kinks = _around(dates.jumps), np.sort(np.r_[dates.kinks, spacing.kinks])
    apart = np.abs(kinks[:, None] - sides).min(axis=1) > _APART
    marks = np.sort(np.r_[sides, kinks[apart & (np.diff(kinks, prepend=0) > _APART)]])
    events = dict(zip(sides[1:-1:2].tolist(), dates.events, strict=True))
    levels = np.interp(marks, spacing.phases, spacing.counts)
    edges, roles = [], []
    for (start, low), (end, high) in itertools.pairwise(zip(marks.tolist(), levels, strict=True)):
        if start in events:  # events at one time happen one after the other
            own = list(events[start]) or [SeasonalMesh.STEP]
            inner = np.linspace(start, end, len(own) + 1)[1:-1]
        else:
            own = [SeasonalMesh.PLAIN] * max(int(np.ceil(high - low - 0.25)), 1)
            between = low + (high - low) * np.arange(1, len(own)) / len(own)
            inner = np.interp(between, spacing.counts, spacing.phases)
        edges += [start, *inner]
        roles += own
    return SeasonalMesh(np.array([*edges, 1.0]), np.array(roles), dates, seasons)
