"""For which values of the parameter a population dies out, and where a continuum attracts.

These are statements on equilibria. A population *dies out* where something without it attracts,
and no equilibrium holds it but those that others can invade. If there are other equilibria with
it, it *can* die out.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...model.system import System
from ...numerics.arrays import Array
from ...numerics.tolerances import SAME_POINT
from ...results import number
from ...steady.continua import Continuum
from ...steady.parameter_range import ParameterRange
from ...steady.presence import listed, populations, singular_origin, who
from ..attraction import ALL, NONE, NOWHERE, PART, UNKNOWN_PART, shares
from .analysis import BranchStability
from .records import Interval, stretch

_SAMPLES, _PER_DECADE = 12, 1  # of the range, besides those beside the ends of the intervals
_BESIDE = 1e-4  # of the parameter's scale: the distance of those
_ROUNDS, _PARTS = 6, 4  # narrow a change of a continuum's verdict to 1/50,000 of the range
_DIGITS = 3  # of such a place, since the continuum itself is only sampled
_MOST_LINES = 8
_AMOUNTS = {
    ALL: "all of it attracts",
    PART: "part of it attracts",
    NONE: "none of it attracts",
    UNKNOWN_PART: "it has no verdict",
}


class ContinuumCourse(NamedTuple):
    """The share that attracts, between each two of the `edges`. The `rough` ones were sampled."""

    continuum: Continuum
    edges: list[float]
    shares: list[int]
    rough: set[float]


def _course(continuum: Continuum, varied: ParameterRange, known: Array) -> ContinuumCourse:
    """It mostly changes where a branch meets the continuum, which is one of the `known` places."""
    beside = (known[:, None] + _BESIDE * varied.scale(known)[:, None] * [-1, 1]).ravel()
    places = np.unique(np.r_[varied.samples(_SAMPLES, _PER_DECADE), beside])
    places = places[(places > varied.start) & (places < varied.end)]
    found = shares(continuum, varied.values(places))
    changes, edges, rough = np.flatnonzero(np.diff(found)), [], set()
    for index in changes.tolist():
        low, high = places[index : index + 2]
        if len(between := known[(known > low) & (known < high)]):
            edges.append(float(between[0]))
            continue
        for _ in range(_ROUNDS):
            parts = np.linspace(low, high, _PARTS + 1)
            same = np.r_[shares(continuum, varied.values(parts[1:-1])) == found[index], False]
            low, high = parts[same.argmin() : same.argmin() + 2]
        edges.append(float((low + high) / 2))
        rough.add(edges[-1])
    return ContinuumCourse(
        continuum, [varied.start, *edges, varied.end], found[np.r_[0, changes + 1]].tolist(), rough
    )


def _stretch(varied: ParameterRange, start: float, end: float, rough: set[float]) -> str:
    if not rough & {start, end}:
        return stretch(varied, start, end)
    low, high = (f"about {x:.{_DIGITS}g}" if x in rough else number(x) for x in (start, end))
    return f"{varied.name} from {low} to {high}"


def _on_continuum(course: ContinuumCourse, varied: ParameterRange) -> Iterator[str]:
    continuum, names = course.continuum, course.continuum.equations.system.states
    parts = []
    for share, amount in _AMOUNTS.items():
        pairs = zip(itertools.pairwise(course.edges), course.shares, strict=True)
        if own := [_stretch(varied, *ends, course.rough) for ends, s in pairs if s == share]:
            parts.append(f"{amount} for {listed(own)}")
    fixed = [f"{names[i]} = {continuum.state[i]:.5g}" for i in np.flatnonzero(continuum.face)]
    loose = listed(np.array(names)[continuum.varies].tolist())
    where = f" with {listed(fixed)}" if fixed else ""
    if parts:
        yield f"The equilibria{where} form a continuum in {loose}: {'; '.join(parts)}."


def _holds_its_own(one: BranchStability, values: Array) -> Array:
    """Where a branch would be stable, were it not for absent states that can invade."""
    u, face = one.branch.locate(values), one.branch.face
    found = np.ones(len(values), dtype=bool)
    for part in (part for part in one.parts if not part.factor.block.absent(face)):
        found &= (part.unstable(u) == 0) & (not part.marginal)
    for gap in (gap for gap in one.gaps if not gap.factor.block.absent(face)):
        found &= ~gap.factor.covers(u)
    return found


class _Fate(NamedTuple):
    """By state: those that die out, and those that can. It is `empty` if nothing holds anyone."""

    dying: tuple[bool, ...]
    at_risk: tuple[bool, ...]
    empty: bool


def _fates(
    system: System,
    values: Array,
    analyses: Sequence[BranchStability],
    intervals: Sequence[Interval],
    courses: Sequence[ContinuumCourse],
) -> list[_Fate]:
    lost, held = np.zeros((2, len(values), len(system.states)), dtype=bool)
    own = [_holds_its_own(one, values) for one in analyses]
    for interval in intervals:
        here = (values > interval.start) & (values < interval.end)
        face = analyses[interval.branch].branch.face
        lost[here] |= (face < 0) & bool(interval.stable)
        held[here & ~(own[interval.branch] & (interval.stable is False))] |= face >= 0
    for course in courses:
        amounts = np.array(course.shares)[np.searchsorted(course.edges[1:-1], values)]
        lost[np.isin(amounts, [ALL, PART])] |= course.continuum.face < 0
        held[amounts != NOWHERE] |= course.continuum.face >= 0
    lost &= system.derived(populations)
    return [
        _Fate(tuple(gone & ~kept), tuple(gone & kept), not (gone | kept).any())
        for gone, kept in zip(lost, held, strict=True)
    ]


def _in_words(system: System, fate: _Fate) -> str:
    parts = []
    if any(fate.dying):
        verb = "dies" if sum(fate.dying) == 1 else "die"
        parts.append(f"{who(system.states, np.array(fate.dying))} {verb} out")
    if any(fate.at_risk):
        names = listed(np.array(system.states)[list(fate.at_risk)].tolist())
        each = "each " if sum(fate.at_risk) > 1 else ""
        parts.append(f"{names} can {each}die out, depending on the start")
    return ", and ".join(parts)


def fates(
    system: System,
    varied: ParameterRange,
    analyses: Sequence[BranchStability],
    intervals: Sequence[Interval],
    continua: Sequence[Continuum],
) -> list[str]:
    """The sentences on each continuum, and then those on who dies out."""
    known = np.unique([varied.start, varied.end, *(x for i in intervals for x in (i.start, i.end))])
    ends = np.unique([varied.start, varied.end, *(x for a in analyses for x in a.branch.extent)])
    courses = [_course(continuum, varied, ends) for continuum in continua]
    rough = set[float]().union(*(course.rough for course in courses))
    # Two branches give the place at which they meet with different rounding.
    cells = [
        (start, end)
        for start, end in itertools.pairwise(sorted({*known.tolist(), *rough}))
        if end - start > SAME_POINT * varied.scale(start)
    ]
    found: dict[str, list[str]] = {}
    fated = zip(
        _fates(system, np.mean(cells, axis=1), analyses, intervals, courses), cells, strict=True
    )
    for fate, group in itertools.groupby(fated, key=lambda pair: pair[0]):
        own = [cell for _, cell in group]
        words = _in_words(system, fate)
        if fate.empty and singular_origin(system, varied.values(sum(own[0]) / 2)):
            words = "no equilibrium is stable, and runs may end at the origin"
        if words:
            found.setdefault(words, []).append(_stretch(varied, own[0][0], own[-1][1], rough))
    lines = [f"For {listed(where)}, {words}." for words, where in found.items()]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [
            "For the rest of the range, the branches' labels tell who is left."
        ]
    return [*(line for course in courses for line in _on_continuum(course, varied)), *lines]
