"""No stretch of a curve is kept twice.

A curve that touches an edge, another curve or itself may be cut there when it is followed from one
seed, and run on when it is followed from the next.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ...numerics.chebyshev import Segment
from ...numerics.continuation import Point, between, correct
from ...numerics.tolerances import SAME_POINT
from .tracks import TracedCurve


def add_once(tracks: list[TracedCurve], new: TracedCurve) -> None:
    """Add what the `tracks` lack of a curve, joined to those that it continues."""
    alike = [track for track in tracks if track.curve.resembles(new.curve)]
    for piece in list(_new_pieces(new, alike)):
        for track in list(tracks):
            if track.curve.identity() == piece.curve.identity() and (
                whole := _joined(track, piece)
            ):
                tracks.remove(track)
                piece = whole
        tracks.append(piece)


def _new_pieces(new: TracedCurve, known: Sequence[TracedCurve]) -> Iterator[TracedCurve]:
    """The stretches that lie neither on a known curve nor on an earlier part of the new one."""
    ends = [end for track in known for end in track.ends] + [new.ends[0]]
    steps = _cut_at(new, ends)
    kept: list[Segment] = []
    fresh = []
    for step in steps:
        earlier = [*known, *[TracedCurve(new.curve, kept[:-1], [])] * (len(kept) > 1)]
        fresh.append(not _is_covered(new, step, earlier))
        kept += [step] * fresh[-1]
    for is_fresh, run in itertools.groupby(zip(fresh, steps, strict=True), lambda pair: pair[0]):
        if is_fresh:
            yield new.part([step for _, step in run])


def _cut_at(track: TracedCurve, points: Sequence[Point]) -> list[Segment]:
    """The steps, with a node on each of these points that they run through."""
    cut = track.part(list(track.steps))
    for point in points:
        for index in sorted(cut.steps_through(point.y), reverse=True):
            step = cut.steps[index]
            # The point may end a curve that only crosses this one, so its tangent will not do.
            track.curve.return_to(step)
            own = correct(track.curve, point.y, step.end.y - step.start.y)
            if own is None:
                continue
            node = Point(point.y, own.tangent)
            halves = Segment(step.start, node, step.scale), Segment(node, step.end, step.scale)
            if min(half.length for half in halves) > SAME_POINT:
                cut.steps[index : index + 1] = halves
    return cut.steps


def _is_covered(track: TracedCurve, step: Segment, others: Sequence[TracedCurve]) -> bool:
    if not all(any(other.holds(end.y) for other in others) for end in (step.end, step.start)):
        return False
    # It may yet bridge a gap between two ends.
    track.curve.return_to(step)
    middle = between(track.curve, step.start, step.end, 0.5)
    return middle is None or any(other.holds(middle.y) for other in others)


def _joined(first: TracedCurve, second: TracedCurve) -> TracedCurve | None:
    """The two as one, if one runs on where the other ends."""
    for before, after in itertools.product(_either_way(first), _either_way(second)):
        end, start, scale = before[-1].end, after[0].start, before[-1].scale
        meets = np.abs((end.y - start.y) / scale).max() < SAME_POINT
        if meets and end.tangent / scale**2 @ start.tangent > 0:
            both = TracedCurve(first.curve, [], first.lost + second.lost)
            return both.part(before + after)
    return None


def _either_way(track: TracedCurve) -> list[list[Segment]]:
    if track.closed:
        return []
    return [track.steps, [step.reversed() for step in reversed(track.steps)]]
