"""Stability at points of the plane, by direct counts: to check the curves, and to shade."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...model.system import System
from ...numerics.arrays import Array
from ...numerics.tolerances import SOLVED
from ...steady.equations import face_of
from ...steady.families import loose_states
from ...steady.parameter_range import ParameterRange
from ...steady.search import Search
from ..attraction import COARSE, PART, shares
from ..spectrum.blocks import blocks
from ..spectrum.characteristic import Linearisation, linearise
from ..spectrum.counting import count_unstable
from ..spectrum.modes import mode_counts
from .outcomes import Absent, Outcomes
from .pixels import PixelRegions
from .tracks import chords_cross

PROBES = 20  # along each side
_EFFORT = 0.03  # share of a full search for equilibria at one probe; its neighbours lend theirs
_NOISE = 1e-11  # of the sum of a derivative's terms, at an equilibrium that is solved to rounding


@np.errstate(all="ignore")
def census(
    system: System,
    parameter_ranges: tuple[ParameterRange, ParameterRange],
    points: Array,
    outcomes: Outcomes,
) -> tuple[list[object], Array]:
    """At each point: the counts of unstable roots of its equilibria, and its outcome's number."""
    values = parameter_ranges[0].values(points[:, 0])
    values[:, parameter_ranges[1].index] = points[:, 1]
    search = Search(system, values, np.full(len(values), max(_EFFORT, 2 / len(values))))
    if len(points) == PROBES**2:
        search.spread([1, -1, PROBES, -PROBES])
    rows, states = (v[~search.found.singular] for v in (search.found.rows, search.found.states))
    lower, upper = search.equations.system.ranges(values[rows])
    faces, which = np.unique(face_of(states, lower, upper), axis=0, return_inverse=True)
    typical = np.where(states.any(axis=0), np.abs(states).max(axis=0, initial=0), 1)
    found: list[list[tuple[int, int]]] = [[] for _ in points]
    attractors: list[set[Absent]] = [set() for _ in points]
    linears = []
    held = np.zeros((len(points), len(system.states)), dtype=bool)
    for face in range(len(faces)):
        own = np.flatnonzero(which.ravel() == face)
        if loose_states(search.equations, states[own[0]], values[rows[own[0]]], typical).any():
            continue
        linear = linearise(system, states[own], values[rows[own]], _NOISE)
        counts, marginal = mode_counts(system, linear, values[rows[own]], SOLVED, faces[face])
        held[rows[own]] |= faces[face] >= 0
        linears.append((rows[own], faces[face], linear))
        for row in rows[own][(counts == 0).all(axis=1) & ~marginal]:
            attractors[row].add(outcomes.absent(faces[face]))
        for row, count in zip(rows[own], counts.sum(axis=1).tolist(), strict=True):
            found[row].append((face, count))
    stable = list(map(bool, attractors))
    # As in `switches`, a continuum tells of extinction where no equilibrium holds those it lacks.
    for continuum in search.continua():
        absent = outcomes.absent(continuum.face)
        if any(absent) and len(open_rows := np.flatnonzero(~(held & absent).any(axis=1))):
            for row in open_rows[shares(continuum, values[open_rows], COARSE) >= PART]:
                attractors[row].add(absent)
    numbers = list(map(outcomes.number, attractors, stable, _sure(attractors, linears)))
    return [sorted(counts) for counts in found], np.array(numbers, dtype=int)


def _sure(
    attractors: list[set[Absent]], linears: list[tuple[Array, Array, Linearisation]]
) -> list[bool]:
    """Where there is one attractor: whether what it lacks is only held where others can invade."""
    sure = np.ones(len(attractors), dtype=bool)
    for rows, face, linear in linears:
        rival = np.array(
            [
                len(attractors[row]) == 1 and (face[list(*attractors[row])] >= 0).any()
                for row in rows
            ]
        )
        if rival.any():
            own = linear.take(rival)
            for block in (block for block in blocks(own) if not block.absent(face)):
                sure[rows[rival][count_unstable(block.of(own)).unstable != 0]] = False
    return sure.tolist()


class ProbeGrid:
    """A grid of points at which all equilibria are found and their roots counted."""

    def __init__(
        self, system: System, parameter_ranges: tuple[ParameterRange, ParameterRange]
    ) -> None:
        self._system, self._ranges = system, parameter_ranges
        self.axes = [parameter_range.samples(PROBES, 0) for parameter_range in parameter_ranges]
        self._points = np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, 2)
        self.outcomes = Outcomes(system)
        self._counts, self._numbers = census(system, parameter_ranges, self._points, self.outcomes)

    def unexplained(self, lines: list[Array]) -> Iterator[tuple[int, float]]:
        """The grid's lines, as (axis, other value), along which a count changes with no curve."""
        index = np.arange(PROBES**2).reshape(PROBES, PROBES)
        chords = np.concatenate(
            [np.zeros((0, 2, 2)), *(np.stack([c[:-1], c[1:]], 1) for c in lines)]
        )
        for axis, order in enumerate((index.T, index)):
            for row, fixed in zip(order, self.axes[1 - axis], strict=True):
                changes = [
                    i for i in range(PROBES - 1) if self._counts[row[i]] != self._counts[row[i + 1]]
                ]
                first, second = (self._points[row[np.array(changes, int) + k]] for k in (0, 1))
                # A chord may pass on the other side of a probe than its curve does.
                slack = 0.2 * (second - first)
                met = chords_cross(np.stack([first - slack, second + slack], axis=1), chords)
                if not np.isfinite(met[0]).any(axis=1).all():
                    yield axis, float(fixed)

    def shading(self, lines: list[Array]) -> tuple[list[Array], Array]:
        """The pixels' centres on each axis, and the number of each pixel's outcome.

        The curves cut the plane into regions. A pixel takes the verdict of the nearest probe in
        its region, and every region gets a probe of its own.
        """
        regions = PixelRegions(self._ranges, lines)
        middle = census(self._system, self._ranges, regions.places(regions.centres), self.outcomes)
        probes = regions.pixels(self._points)
        clear = regions.is_clear(probes)
        verdicts = np.r_[self._numbers[clear], middle[1]]
        return regions.axes, regions.shaded(np.r_[probes[clear], regions.centres], verdicts)
