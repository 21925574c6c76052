"""Points of codimension two: found on the curves, and confirmed by the roots that define them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...numerics.arrays import Array, eigenvalues
from ...numerics.continuation import Point
from ..spectrum.blocks import DiagonalBlock, blocks
from ..spectrum.characteristic import linearise
from .critical import ON_CURVE, CriticalCurve, FoldCurve, HopfCurve, RootOnAxis, ZeroRootCurve
from .tracks import Test, TracedCurve, crossings

# Of the curve's rates: how far from its place a defining root may lie. A point of a curve is off
# by ON_CURVE at most, and a double root splits by the square root of that.
_NEAR_SIMPLE, _NEAR_DOUBLE = 1e-5, 1e-3
_CIRCLE = np.exp(2j * np.pi * (np.arange(33) + 0.5) / 32)

Root = tuple[int, float]  # the mode of a root iω, and ω


@dataclass(frozen=True)
class SpecialPoint:
    """The point `y` of a track, with the `roots` that must be on the axis there."""

    kind: str
    track: TracedCurve
    y: Array
    roots: tuple[Root, ...]

    def confirmed(self) -> bool:
        """Whether the whole of det Δ has each root, as often as it is listed.

        They are counted by the argument principle, which shares nothing with the curve's equations.
        """
        curve, rate = self.track.curve, _rate(self.track)
        for mode, omega in self.roots:
            size = omega or rate
            wanted = sum(m == mode and abs(w - omega) < _NEAR_SIMPLE * size for m, w in self.roots)
            radius = size * (_NEAR_SIMPLE if wanted == 1 else _NEAR_DOUBLE)
            matrices = curve.whole(self.y[None], mode).matrix(1j * omega + radius * _CIRCLE)
            phases = np.linalg.slogdet(matrices)[0]
            if not np.angle(phases[1:] / phases[:-1]).sum() / (2 * np.pi) > wanted - 0.5:
                return False
        return True


def _rate(track: TracedCurve) -> float:
    """A modulus that counts as large for a root, anywhere along a curve."""
    linear = track.curve.whole(track.points(), track.curve.mode)
    linear = linear.take(linear.finite())
    moving = linear.differential
    sizes = np.sum([np.abs(m) for m in linear.terms.values()], axis=0)[:, moving][:, :, moving]
    rates = [np.abs(eigenvalues(sizes)).max() if moving.any() else 0.0]
    rates += [1 / linear.reach] if linear.reach else []
    return float(min((rate for rate in rates if rate > 0), default=1.0))


def special_points(tracks: Sequence[TracedCurve]) -> Iterator[SpecialPoint]:
    """Each becomes a point of its track too. One that two tracks share comes from both."""
    for track in tracks:
        curve = track.curve
        if isinstance(curve, FoldCurve):
            yield from (SpecialPoint("cusp", track, y, ((0, 0.0),)) for y in track.cusps)
        if isinstance(curve, HopfCurve):
            yield from _on_hopf_curve(track)
        elif isinstance(curve, ZeroRootCurve):
            yield from _double_zeros(track, curve)
    for (i, a), (j, b) in itertools.product(enumerate(tracks), repeat=2):
        own, other = a.curve, b.curve
        if not (isinstance(own, HopfCurve) and isinstance(other, RootOnAxis)):
            continue
        wanted = i <= j if isinstance(other, HopfCurve) else other.mode > 0
        if wanted and np.array_equal(own.face, other.face):
            yield from _meetings(a, b)


def _own(track: TracedCurve, y: Array) -> Root:
    """The root that is on the axis all along a track."""
    return track.curve.mode, float(np.sqrt(max(y[-1], 0))) * isinstance(track.curve, HopfCurve)


def _double_zero(track: TracedCurve, y: Array) -> SpecialPoint:
    return SpecialPoint("bogdanov-takens", track, y, ((track.curve.mode, 0.0),) * 2)


def _double_zeros(track: TracedCurve, curve: ZeroRootCurve) -> Iterator[SpecialPoint]:
    for index in range(len(track.steps)):
        if found := track.mark(index, lambda point: curve.slope(point.y)):
            yield _double_zero(track, found.y)


def _static(curve: CriticalCurve, block: DiagonalBlock, point: Point) -> float:
    """det Δ(0) of one block, which vanishes where it has a zero root."""
    whole = linearise(curve.equations.system, point.y[: curve.size], curve.values(point.y))
    return np.linalg.det(block.of(whole).matrix(0).real)


def _on_hopf_curve(track: TracedCurve) -> Iterator[SpecialPoint]:
    curve = track.curve
    yield from (_double_zero(track, end.y) for end in track.ends if end.y[-1] == 0)
    nodes = np.array([*(step.start.y for step in track.steps), track.steps[-1].end.y])
    whole = linearise(curve.equations.system, nodes[:, : curve.size], curve.values(nodes), ON_CURVE)
    # A curve that ends on a bound or at ω = 0 has a zero root there in any case.
    regular = np.array([curve.margins(y, curve.scale(y))[2:].min() > ON_CURVE for y in nodes])

    def zeros(values: Array, test: Test) -> Iterator[Array]:
        signs = np.sign(values) * regular
        for index in np.flatnonzero(signs[1:] * signs[:-1] < 0).tolist():
            if found := track.mark(index, test):
                yield found.y

    for block in blocks(whole):
        static = np.linalg.det(block.of(whole).matrix(np.zeros(len(nodes))).real)
        for y in zeros(static, partial(_static, curve, block)):
            yield SpecialPoint("zero-hopf", track, y, (_own(track, y), (0, 0.0)))
    for y in zeros(np.array([track.l1(y) for y in nodes]), lambda point: track.l1(point.y)):
        yield SpecialPoint("bautin", track, y, (_own(track, y),))


def _meetings(a: TracedCurve, b: TracedCurve) -> Iterator[SpecialPoint]:
    """Where a Hopf curve crosses another, or a Turing curve."""
    kind = "double-hopf" if isinstance(b.curve, HopfCurve) else "zero-hopf"
    same_factor = a.curve.identity() == b.curve.identity()
    for own, other in crossings(a, b):
        roots = _own(a, own.y), _own(b, other.y)
        # The curves of one pair of roots may cross too, where its real part has a saddle.
        one_pair = same_factor and abs(roots[0][1] - roots[1][1]) < _NEAR_DOUBLE * roots[0][1]
        if not (one_pair or _is_at_rest(a, own.y) or _is_at_rest(b, other.y)):
            a.marks += [(index, own) for index in itertools.islice(a.steps_through(own.y), 1)]
            yield SpecialPoint(kind, a, own.y, roots)


def _is_at_rest(track: TracedCurve, y: Array) -> bool:
    """Whether a Hopf curve has no frequency left. Several may meet in such a double zero root."""
    fastest = max(step.start.y[-1] for step in track.steps)
    return isinstance(track.curve, HopfCurve) and bool(y[-1] < _NEAR_DOUBLE**2 * fastest)
