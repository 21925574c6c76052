"""One critical curve, followed to its ends, with its turning points."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...numerics.arrays import Array, solve
from ...numerics.chebyshev import Segment
from ...numerics.continuation import Point, correct, hermite, locate, steps_beside
from ...numerics.tolerances import SAME_POINT
from ...steady.branches.tracing import both_ways
from ..normal_form import first_lyapunov
from .critical import ON_CURVE, CriticalCurve, FoldCurve, HopfCurve

Test = Callable[[Point], float]
_FLAT = 1e-7  # a scaled component of the tangent below this has no sign
_NO_POLE = 1e-4  # of a test function on a step: it is far smaller at a zero, and larger at a pole
_ON_EDGE = 1e-11  # scaled: an end that lies outside by less has been put on the edge already
_AT_REST = 1e-5  # scaled speed in the plane, below which a fold curve stands still in a cusp
_SAME_EDGE = 0.05  # scaled: each curve along a bound runs at its own small distance from it
_MEETING_STEPS = 20  # few do, but where two curves touch each step only halves the distance
_SAME_EQUILIBRIUM = 0.02  # scaled: two chords on one branch of equilibria are that close


@dataclass(eq=False)
class TracedCurve:
    """The steps along a curve, and the points found on them. `lost` lists ends inside the chart."""

    curve: CriticalCurve
    steps: list[Segment]
    lost: list[Array]
    marks: list[tuple[int, Point]] = field(default_factory=list)
    cusps: list[Array] = field(default_factory=list)
    _l1: dict[bytes, float] = field(default_factory=dict)

    @property
    def ends(self) -> tuple[Point, Point]:
        return self.steps[0].start, self.steps[-1].end

    @property
    def closed(self) -> bool:
        first, last = self.ends
        return bool((first.y == last.y).all())

    def part(self, steps: list[Segment]) -> TracedCurve:
        """The same curve along these steps, without marks."""
        ends = steps[0].start.y, steps[-1].end.y
        return TracedCurve(self.curve, steps, [y for y in self.lost if any(y is e for e in ends)])

    def holds(self, y: Array) -> bool:
        if self.curve.kind == "edge":
            apart = np.abs((self.points() - y) / self.steps[0].scale)[:, self.curve.varied]
            return bool(apart.max(axis=1).min() < _SAME_EDGE)
        return next(self.steps_through(y), None) is not None

    def steps_through(self, y: Array) -> Iterator[int]:
        """The numbers of the steps that run through a point, or end on it."""
        starts, ends, scales = np.array(
            [(step.start.y, step.end.y, step.scale) for step in self.steps]
        ).swapaxes(0, 1)
        chords, offsets = (ends - starts) / scales, (y - starts) / scales
        for index, share in steps_beside(chords, offsets, SAME_POINT):
            step = self.steps[index]
            found: Point | None = step.end if share else step.start
            if 0 < share < 1:
                # From the step's own cubic, lest Newton's method find a curve that runs close by.
                self.curve.return_to(step)
                guess = hermite(step.start, step.end, step.scale, share)
                across = chords[index] * self.curve.scale(guess) ** 2 / step.scale
                found = correct(self.curve, guess, across) or Point(guess, across)
            if found and np.abs((found.y - y) / step.scale).max() < SAME_POINT:
                yield index

    def find(self, index: int, test: Test) -> Point | None:
        """Where a test function vanishes on one step, and has no pole there."""
        step = self.steps[index]
        self.curve.return_to(step)
        with np.errstate(all="ignore"):
            ends = test(step.start), test(step.end)
            found = (
                locate(self.curve, step.start, step.end, test) if ends[0] * ends[1] < 0 else None
            )
            small = found is not None and abs(test(found)) < _NO_POLE * max(map(abs, ends))
        return found if small else None

    def mark(self, index: int, test: Test) -> Point | None:
        if found := self.find(index, test):
            self.marks.append((index, found))
        return found

    def points(self) -> Array:
        """The ends of the steps and the marks, in order."""
        rows = []
        for index, step in enumerate(self.steps):
            chord = (step.end.y - step.start.y) / step.scale**2
            inner = [point.y for at, point in self.marks if at == index]
            rows += [step.start.y, *sorted(inner, key=chord.dot)]
        return np.array([*rows, self.steps[-1].end.y])

    def l1(self, y: Array) -> float:
        """The first Lyapunov coefficient; NaN where there is none, or its sign is in doubt."""
        curve = self.curve
        if not isinstance(curve, HopfCurve) or curve.mode or y[-1] <= 0:
            return np.nan
        if y.tobytes() not in self._l1:
            given = curve.equations.system, y[: curve.size], curve.values(y), np.sqrt(y[-1])
            value, decided = first_lyapunov(*given)
            self._l1[y.tobytes()] = value if decided or np.isnan(value) else 0.0
        return self._l1[y.tobytes()]


@np.errstate(all="ignore")
def follow_curve(curve: CriticalCurve, y: Array) -> list[TracedCurve]:
    """The curve through a seed, in its pieces within the chart; none if it cannot be started."""
    curve.return_to(
        Segment(Point(y, 0 * y), Point(y, 0 * y), np.maximum(np.abs(y[: curve.size]), curve.floor))
    )
    heading = curve.heading(y)
    seed = heading and correct(curve, y, heading.tangent)
    steps, _, stops = both_ways(curve, seed) if seed else ([], 0, ("", ""))
    if not steps:
        return []
    ends = (steps[0].start.y, steps[-1].end.y)
    track = TracedCurve(
        curve, steps, [y for y, stop in zip(ends, stops, strict=True) if stop in ("lost", "jump")]
    )
    pieces = _parted_outside(track)
    for piece, side in itertools.product(pieces, (0, -1)):
        if piece.steps and (stops[side] == "outside" or piece.ends[side].y is not ends[side]):
            _trim(piece, side)
    return [piece for piece in pieces if piece.steps]


def _parted_outside(track: TracedCurve) -> list[TracedCurve]:
    """Cut where the curve leaves the chart and comes back within one step."""
    curve = track.curve
    runs: list[list[Segment]] = [[]]
    for index, step in enumerate(track.steps):
        room = np.minimum(*(curve.margins(end.y, step.scale)[:2] for end in (step.start, step.end)))
        axes = np.diag(1 / step.scale)[curve.varied][(room > 0) & (room < step.length)]
        for turn in filter(None, (track.find(index, partial(_pace, axis)) for axis in axes)):
            if curve.margins(turn.y, step.scale)[:2].min() < -ON_CURVE:
                runs[-1].append(Segment(step.start, turn, step.scale))
                runs.append([Segment(turn, step.end, step.scale)])
                break
        else:
            runs[-1].append(step)
    if track.closed and len(runs) > 1:
        runs[0] = runs.pop() + runs[0]
    return [track.part(run) for run in runs]


def _margin(curve: CriticalCurve, scale: Array, column: int, point: Point) -> float:
    return curve.margins(point.y, scale)[column]


def _pace(weights: Array, point: Point) -> float:
    return float(point.tangent @ weights)


def _trim(track: TracedCurve, side: int) -> None:
    """End the outermost step where it leaves the chart, the states' ranges or ω > 0."""
    curve, steps = track.curve, track.steps
    while True:
        step = steps[side]
        margins = curve.margins((step.end if side else step.start).y, step.scale)
        column = int(margins.argmin())
        if margins[column] > -_ON_EDGE:
            return
        edge = track.find(side, partial(_margin, curve, step.scale, column))
        if edge is None:
            if margins[column] < -ON_CURVE:  # or else it only touches the edge
                steps.pop(side)
            return
        if column < 2:
            parameter_range, at = curve.parameter_ranges[column], curve.size + column
            edge.y[at] = (
                parameter_range.start
                if edge.y[at] < parameter_range.start + parameter_range.width / 2
                else parameter_range.end
            )
        elif column == curve.size + 2:
            edge.y[-1] = 0
        ends = (step.start, edge) if side else (edge, step.end)
        steps[side] = Segment(*ends, step.scale)


@np.errstate(all="ignore")
def mark_turns(track: TracedCurve) -> None:
    """Add the points at which a parameter turns back."""
    curve = track.curve
    for index, step in enumerate(track.steps):
        axes = np.diag(1 / step.scale)[curve.varied]
        first, second = axes @ step.start.tangent, axes @ step.end.tangent
        if isinstance(curve, FoldCurve) and first @ second < 0:
            # At a cusp the curve turns in both parameters at once.
            cusp = track.mark(index, partial(_pace, first @ axes))
            if cusp and np.abs(axes @ cusp.tangent).max() < _AT_REST:
                track.cusps.append(cusp.y)
                continue
        for axis in axes[(first * second < 0) & (np.abs(first - second) > _FLAT)]:
            track.mark(index, partial(_pace, axis))


def crossings(a: TracedCurve, b: TracedCurve) -> Iterator[tuple[Point, Point]]:
    """The points of each at which two curves of one equilibrium cross in the plane."""
    ends = [np.array([(s.start.y, s.end.y) for s in track.steps]) for track in (a, b)]
    shares = chords_cross(*(end[:, :, a.curve.varied] for end in ends))
    for i, j in zip(*np.nonzero(np.isfinite(shares[0])), strict=True):
        if a is b and (j <= i + 1 or (a.closed and j - i == len(a.steps) - 1)):
            continue
        steps = a.steps[i], b.steps[j]
        own, other = (
            Point(hermite(step.start, step.end, step.scale, share[i, j]), step.end.y - step.start.y)
            for step, share in zip(steps, shares, strict=True)
        )
        if np.abs((own.y - other.y) / steps[0].scale)[:-1].max() < _SAME_EQUILIBRIUM and (
            found := _intersection((a.curve, b.curve), steps, [own, other])
        ):
            yield found


def _intersection(
    curves: Sequence[CriticalCurve], steps: Sequence[Segment], guesses: Sequence[Point]
) -> tuple[Point, Point] | None:
    """Newton's method: go along both tangents to where they meet, and back onto each curve."""
    varied, scale = curves[0].varied, steps[0].scale
    for _ in range(_MEETING_STEPS):
        points = []
        for curve, step, guess in zip(curves, steps, guesses, strict=True):
            curve.return_to(step)
            points.append(correct(curve, guess.y, guess.tangent))
        own, other = points
        if own is None or other is None:
            return None
        gap = other.y - own.y
        moves = solve(np.c_[own.tangent, -other.tangent][varied], gap[varied, None])[:, 0]
        if not np.abs(moves).max() < max(step.length for step in steps):
            return None
        guesses = [
            Point(point.y + move * point.tangent, point.tangent)
            for point, move in zip((own, other), moves, strict=True)
        ]
        if np.abs(moves).max() < SAME_POINT:
            own, other = guesses
            return (
                (own, other) if np.abs((own.y - other.y) / scale)[:-1].max() < SAME_POINT else None
            )
    return None


def chords_cross(a: Array, b: Array) -> Array:
    """For chords given as (count, 2 ends, 2): how far along each pair meets, or NaN."""
    first, second = (a[:, 1] - a[:, 0])[:, None], (b[:, 1] - b[:, 0])[None]
    offset = b[None, :, 0] - a[:, None, 0]
    with np.errstate(divide="ignore", invalid="ignore"):  # parallel chords
        areas = [
            u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]
            for u, v in itertools.combinations((offset, first, second), 2)
        ]
        shares = np.array([areas[1], areas[0]]) / areas[2]
    return np.where(((shares >= 0) & (shares <= 1)).all(axis=0), shares, np.nan)
