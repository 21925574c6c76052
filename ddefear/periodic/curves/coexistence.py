"""Where cycles are stable, by carrying stable ones from the lines and the curves to probes.

The curves cut the plane into regions, and a stable cycle should last all through its region. One
that does not shows that a curve is missing.
"""

from __future__ import annotations

import collections
import functools
import heapq
import itertools
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ...numerics.arrays import Array
from ...stability.chart.pixels import PIXELS, PixelRegions
from ..collocation.orbit import FINE_ENOUGH
from .conditions import CycleCondition
from .corrector import ROUGH, CurveBudget, TraitTarget, at_place, corrected
from .nodes import CurveNode
from .plane import FIRST_HARMONIC, MEAN, PlaneCycle, by_state
from .search import CycleCurveSearch

PROBES = 10  # along each side
_NEIGHBOURS = 1.5  # spaces between probes: the farthest that a cycle is carried within a region
_TRIES = 2  # to carry one kind of cycle from one region into another, or to a probe within one
_MESH = 1e-4  # the tolerance of a mesh that only has to tell stability
_LEAST_SHARE = 1 / 30  # of the way, for one step; a cycle that needs less ends there
_AT_LIMIT = 1 / 300  # the same, where the place of its end is sought
_SHRUNK = 0.2  # of a mean or a wave: a cycle that keeps less in a step has fallen onto another
_OFF_FOLD = 0.05  # in its units: far enough for the multiplier to have left the unit circle
_SAME_CYCLE = 1e-3  # in the traits' units: far above the error of that mesh
_SHARE = 0.5  # of the work that is left


@dataclass(eq=False)
class Site:
    """A pixel, and a way to get the stable cycles that are known there.

    A probe is `missed` from a neighbour in its region whose cycle does not reach it.
    """

    pixel: Array
    region: int
    source: Callable[[], list[PlaneCycle]] = list
    missed: list[tuple[Site, PlaneCycle]] = field(default_factory=list)

    @functools.cached_property
    def cycles(self) -> list[PlaneCycle]:
        return self.source()

    def count(self, kind: Hashable) -> int:
        return sum(_kind(cycle) == kind for cycle in self.cycles)


def _kind(cycle: PlaneCycle) -> Hashable:
    """Who is absent, and over how many seasons."""
    return None if cycle.free_period else (cycle.absent.tobytes(), cycle.seasons)


class StableCycles:
    """The stable cycles at probes among the `wanted` pixels; at each, no more than are `enough`."""

    def __init__(
        self, search: CycleCurveSearch, regions: PixelRegions, wanted: Array, enough: int
    ) -> None:
        self._search, self._regions, self._wanted, self._enough = search, regions, wanted, enough
        marks = ((np.arange(PROBES) + (np.sqrt(5) - 1) / 2) * PIXELS / PROBES).astype(int)
        grid = np.array(list(itertools.product(marks, marks)))
        pixels = np.vstack([grid[regions.is_clear(grid)], regions.centres])
        self.probes = [self._site(one) for one in np.unique(pixels, axis=0) if wanted[tuple(one)]]
        self._queue: list[tuple[bool, float, int, Site, Site]] = []
        self._probed = {probe.region for probe in self.probes}
        self._entrances: list[Site] = []
        self._order = itertools.count()
        self._crossed: collections.Counter[Hashable] = collections.Counter()
        for site in self._sources(marks) if self.probes else ():
            self._offer(site)
        spent = search.budget.share(_SHARE)
        while self._queue and not spent():
            self._carry(*heapq.heappop(self._queue)[-2:])
        self.finished = not self._queue

    def _site(self, pixel: Array, source: Callable[[], list[PlaneCycle]] = list) -> Site:
        return Site(pixel, int(self._regions.labels[tuple(pixel)]), source)

    def _sources(self, marks: Array) -> Iterator[Site]:
        """The stable stretches of the lines, and the sides of the folds that border stability."""
        regions = self._regions
        for line in self._search.lines:
            for branch, low, high in line.stable_ranges:
                values = regions.axes[line.axis]
                values = values[(values > low) & (values < high)]
                pixels = regions.pixels(np.array([line.place(v) for v in values]).reshape(-1, 2))
                labels = regions.labels[tuple(pixels.T)]
                for label in np.unique(labels[labels > 0]):
                    own = np.flatnonzero(labels == label)
                    chosen = {own[len(own) // 2], *own[np.isin(pixels[own, line.axis], marks)]}
                    for k in sorted(chosen):
                        source = functools.partial(line.stable_at, branch, float(values[k]))
                        yield self._site(pixels[k], source)
        for curve in (curve for curve in self._search.curves if curve.kind == "cycle-fold"):
            for node in (node for node in curve.nodes if node.solved and node.growth < 0):
                source = functools.partial(_beside_fold, node, self._search.budget)
                yield Site(regions.pixels(node.place), 0, source)

    def _offer(self, site: Site) -> None:
        """Queue the ways to its neighbours, and then to the nearest probe of each other region."""
        ways = [(float(np.linalg.norm(probe.pixel - site.pixel)), probe) for probe in self.probes]
        reached = set()
        for distance, probe in sorted(ways, key=lambda way: way[0]):
            near = probe.region == site.region and distance < _NEIGHBOURS * PIXELS / PROBES
            if probe is not site and (near or probe.region not in reached):
                reached.add(probe.region)
                between = self._between(site, probe)
                if not (between - {site.region, probe.region}) & self._probed:
                    entry = len(between) > 1 or not site.region, distance, next(self._order)
                    heapq.heappush(self._queue, (*entry, site, probe))

    def _between(self, first: Site, second: Site) -> set[int]:
        """The regions on the straight way, with -1 for a curve if it comes back to the first."""
        ends = self._regions.places(np.array([first.pixel, second.pixel]))
        labels = set(self._regions.labels[tuple(self._regions.along(ends).T)].tolist())
        return labels - {0} | ({-1} if 0 in labels and first.region == second.region else set())

    def _carry(self, site: Site, probe: Site) -> None:
        between = self._between(site, probe)
        within = site.region == probe.region and len(between) == 1
        # The regions that do not touch the probe's share their tries, since there may be many.
        origin = site.region if len(between) <= 2 else -1
        # Without seasons there is one kind, and a site's cycles need not be solved to tell it.
        tried = not within and self._crossed[origin, probe.region, None] >= _TRIES
        for cycle in () if tried or len(probe.cycles) >= self._enough else list(site.cycles):
            kind = _kind(cycle)
            crossing = origin, probe.region, kind
            # A fold's cycle may well be a second one of its kind.
            if probe.count(kind) >= site.count(kind) + (not site.region):
                continue
            if (len(probe.missed) if within else self._crossed[crossing]) >= _TRIES:
                continue
            self._crossed[crossing] += not within
            self._search.budget.advance(1)
            goal = probe if within else self._entrance(site, probe)
            found, arrived = _carried(cycle, self._regions.places(goal.pixel), self._search.budget)
            if not arrived:
                probe.missed += [(site, cycle)] * within
            elif not any(_same(found, other) for other in goal.cycles):
                goal.cycles.append(found)
                self._entrances += [goal] * (goal is not probe and self._is_clear(goal))
                self._offer(goal)

    def _entrance(self, site: Site, probe: Site) -> Site:
        """The place just inside a probe's region, which may be as far as a cycle gets."""
        regions = self._regions
        way = regions.along(regions.places(np.array([site.pixel, probe.pixel])))
        inside = regions.labels[tuple(way.T)] == probe.region
        entered = np.flatnonzero(inside[1:] & ~inside[:-1]) + 1
        first = way[entered[-1]] if len(entered) else probe.pixel
        return probe if (first == probe.pixel).all() else self._site(first)

    def _is_clear(self, site: Site) -> bool:
        """Right by a curve's chords, a site may be on the other side of the curve itself."""
        return site in self.probes or bool(self._regions.is_clear(site.pixel))

    def unexplained(self, surely: bool) -> Iterator[tuple[PlaneCycle, Array]]:
        """Stable cycles, each with a place in its region that has none of its kind."""
        for probe in (probe for probe in self.probes if len(probe.cycles) < self._enough):
            for site, cycle in probe.missed:
                lacks = probe.count(_kind(cycle)) < min(site.count(_kind(cycle)), self._enough)
                if lacks and (not surely or self._is_clear(site)):
                    yield cycle, self._regions.places(probe.pixel)

    def shading(self, verdict: Callable[[list[PlaneCycle]], int]) -> Array:
        """A number for each pixel's stable cycles.

        A probe that nothing led to tells nothing, unless cycles are known to end in its region.
        """
        # What else is stable at an entrance is not known, so it only counts if one is enough.
        sites = self.probes + self._entrances * (self._enough == 1)
        broken = {probe.region for probe in self.probes if probe.missed}
        told = [
            (site, verdict(site.cycles))
            for site in sites
            if site.cycles or site.region in broken or not self.finished
        ]
        pixels = np.array([probe.pixel for probe, _ in told], dtype=int).reshape(-1, 2)
        shades = self._regions.shaded(pixels, np.array([number for _, number in told], dtype=int))
        return np.asarray(shades * self._wanted)


def _same(first: PlaneCycle, second: PlaneCycle) -> bool:
    return bool(np.linalg.norm((first.traits - second.traits) / first.units) < _SAME_CYCLE)


def _has_collapsed(before: PlaneCycle, now: PlaneCycle) -> bool:
    """Onto a cycle that lacks a species or has half the period, or onto an equilibrium."""
    first, last = (by_state(one.traits / before.units) for one in (before, now))
    populations = before.problem.frame.equations.bounds(before.orbit.value)[0] >= 0
    if (last[MEAN] < _SHRUNK * first[MEAN])[populations].any():
        return True
    waves = [np.linalg.norm(shape[FIRST_HARMONIC]) for shape in (first, last)]
    return before.can_collapse and bool(waves[1] < _SHRUNK * waves[0])


def _carried(
    cycle: PlaneCycle, place: Array, budget: CurveBudget, least: float = _LEAST_SHARE
) -> tuple[PlaneCycle, bool]:
    """A cycle, as far as it stays stable on the straight way to a place; and if it got there."""
    start, done, share = cycle.place, 0.0, 1.0
    while done < 1 and share >= least:
        reach = min(done + share, 1)
        found = at_place(cycle, start + reach * (place - start), budget)
        if found is not None and found.orbit.needs(_MESH).max() > FINE_ENOUGH:
            found = at_place(found.remeshed(_MESH), found.place, budget)
        if found is None or found.room().min() < 0 or _has_collapsed(cycle, found):
            share = (reach - done) / 3
        elif found.stable:
            cycle, done, share = found, reach, 2 * share
        elif least < _LEAST_SHARE:
            share = (reach - done) / 3
        else:
            break
    return cycle, done == 1


def at_limit(cycle: PlaneCycle, place: Array, budget: CurveBudget) -> PlaneCycle:
    """A stable cycle right by the end of its way to a place that it does not reach."""
    return _carried(cycle, place, budget, _AT_LIMIT)[0]


def _beside_fold(node: CurveNode, budget: CurveBudget) -> list[PlaneCycle]:
    """The stable one of the two cycles that meet in a fold."""
    assert node.solved is not None
    fold, found = node.solved.cycle, []
    for sign in (1, -1):
        if guess := fold.shifted(sign * _OFF_FOLD * node.solved.across):
            normals = (
                np.array([node.slope, (guess.traits - fold.traits) / _OFF_FOLD]) / node.units**2
            )
            side = corrected(
                guess, CycleCondition(), TraitTarget(guess.traits, normals), ROUGH, budget
            )
            found += [side.cycle] if side and side.cycle.stable else []
    return found[:1]
