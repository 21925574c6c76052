"""The stability chart: find seeds along lines, follow their curves, and check them on a grid."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ... import progress
from ...errors import ModelError
from ...model.model import Model, system_of, values_of
from ...model.system import System
from ...numerics.arrays import Array
from ...numerics.tolerances import SAME_POINT
from ...results import Named, Rows, number
from ...steady.parameter_range import Bounds, ParameterRange, range_of
from ...steady.presence import origin_note, singular_origin
from ...steady.totals.closed import as_open, closed, notes_on_totals
from ..equilibria import PARTIAL_NOTE
from ..spectrum.characteristic import linearise
from ..spectrum.modes import mode_counts
from .critical import ON_CURVE, CriticalCurve, HopfCurve
from .overlaps import add_once
from .regions import PROBES, ProbeGrid
from .results import Chart, Curve, Special
from .seeds import SearchLine
from .special import SpecialPoint, special_points
from .tracks import TracedCurve, follow_curve, mark_turns

# Where the first lines cross each side. An edge itself may be degenerate, as at a rate of 0.
_LINES = (0.4814, 0.0007, 0.9993)
_MORE_LINES = 24
_MOST_CURVES = 400


@dataclass(frozen=True)
class EquilibriumChart:
    """A `chart` with what it was made from. Its `cautions` are the notes that deserve a warning."""

    chart: Chart
    closed: Model
    outlines: list[Array]
    special: list[SpecialPoint]
    cautions: tuple[str, ...]


def first_lines(
    parameter_ranges: tuple[ParameterRange, ParameterRange],
) -> Iterator[tuple[int, float]]:
    """Through the middle and just inside the edges, as (axis, value of the other parameter)."""
    for share, axis in itertools.product(_LINES, (0, 1)):
        yield axis, parameter_ranges[1 - axis].start + share * parameter_ranges[1 - axis].width


def rectangle_of(
    model: Model, first: str, first_bounds: Bounds, second: str, second_bounds: Bounds
) -> tuple[ParameterRange, ParameterRange]:
    """The two ranges, checked together."""
    ranges = range_of(model, first, first_bounds), range_of(model, second, second_bounds)
    if ranges[0].index == ranges[1].index:
        raise ModelError(f"a chart needs two different parameters, not '{ranges[0].name}' twice.")
    lines = [value for axis, value in first_lines(ranges) if axis == 0]
    for value in [*ranges[1].samples(1, 0).tolist(), *lines]:
        range_of(model.with_parameters({ranges[1].name: value}), first, first_bounds)
    return ranges


def chart_of_equilibria(
    model: Model, parameter_ranges: tuple[ParameterRange, ParameterRange]
) -> EquilibriumChart:
    """The Hopf, fold and branch-point curves of an autonomous model."""
    model = closed(model, *parameter_ranges)
    found = _CurveSearch(system_of(model), parameter_ranges)
    with progress.track("lines") as advance:
        for first in first_lines(parameter_ranges):
            found.search(*first)
            advance(1)
        probes = ProbeGrid(system_of(model), parameter_ranges)
        while line := next(filter(found.is_new, probes.unexplained(found.outlines())), None):
            if len(found.lines) >= 2 * len(_LINES) + _MORE_LINES:
                found.doubt(
                    "Counts of roots show changes that no curve accounts for. Narrow the ranges."
                )
                break
            found.search(*line)
            advance(1)
    special = found.finish()
    axes, shades = probes.shading(found.outlines())
    notes = (*found.doubts, *[PARTIAL_NOTE] * found.partial)
    names = parameter_ranges[0].name, parameter_ranges[1].name
    curves = [_curve(track) for track in found.tracks if track.curve.kind != "edge"]
    # No curve marks where an equilibrium runs into such an origin.
    to_origin = singular_origin(system_of(model), values_of(model))
    chart = Chart(
        parameters=names,
        ranges=Named(
            (parameter_range.name, (parameter_range.start, parameter_range.end))
            for parameter_range in parameter_ranges
        ),
        curves=Rows(
            sorted(curves, key=lambda c: (not c.borders.any(), c.kind != "hopf", c.mode or 0))
        ),
        special=Rows(map(found.described, special)),
        grid=Named(zip(names, axes, strict=True)),
        stable=probes.outcomes.stable(shades),
        bistable=None,
        verified=not found.doubts,
        notes=(*notes_on_totals(model), *[origin_note(system_of(model))] * to_origin, *notes),
        _model=as_open(model),
        _shades=shades,
        _outcomes=probes.outcomes.described(),
        _searched=f"along {len(found.lines)} lines, and counted roots at {PROBES**2} points",
        _to_origin=to_origin,
    )
    return EquilibriumChart(chart, model, found.outlines(), special, notes)


class _CurveSearch:
    """The curves found so far."""

    def __init__(
        self, system: System, parameter_ranges: tuple[ParameterRange, ParameterRange]
    ) -> None:
        self._system, self._ranges = system, parameter_ranges
        self.tracks: list[TracedCurve] = []
        self.lines: list[tuple[int, float]] = []
        self.doubts: list[str] = []
        self.partial = False

    def doubt(self, note: str) -> None:
        if note not in self.doubts and len(self.doubts) < 10:
            self.doubts.append(note)

    def is_new(self, line: tuple[int, float]) -> bool:
        return line not in self.lines

    def outlines(self) -> list[Array]:
        return [track.points()[:, track.curve.varied] for track in self.tracks]

    def search(self, axis: int, fixed: float) -> None:
        self.lines.append((axis, fixed))
        line = SearchLine(self._system, self._ranges, axis, fixed)
        self.partial |= line.partial
        if not line.agreed:
            where = f"{self._ranges[1 - axis].name} = {number(fixed)}"
            self.doubt(f"Along {where} a direct count of roots could not confirm the crossings.")
        for curve, y in line.seeds():
            self._add(curve, y)

    def _place(self, y: Array) -> str:
        values = y[len(self._system.states) :]
        return ", ".join(
            f"{s.name} = {number(v)}" for s, v in zip(self._ranges, values, strict=False)
        )

    @np.errstate(all="ignore")
    def _add(self, curve: CriticalCurve, y: Array) -> None:
        if any(t.curve.resembles(curve) and t.holds(y) for t in self.tracks):
            return
        if len(self.tracks) >= _MOST_CURVES:
            raise ModelError(f"this chart has more than {_MOST_CURVES} curves. Narrow its ranges.")
        pieces, known = follow_curve(curve, y), list(self.tracks)
        if curve.kind == "edge":
            self.tracks += pieces
        else:
            for piece in pieces:
                add_once(self.tracks, piece)
            if not pieces:
                self._lose(curve, y)
        for track in self.tracks:
            if track not in known:
                mark_turns(track)

    def _lose(self, curve: CriticalCurve, y: Array) -> None:
        self.doubt(f"A {curve.kind} curve could not be followed beyond {self._place(y)}.")

    @np.errstate(all="ignore")
    def finish(self) -> list[SpecialPoint]:
        """Doubt the ends that stayed lost. Return each special point inside the chart once."""
        for track in self.tracks:
            for end in track.lost * (track.curve.kind != "edge"):
                self._lose(track.curve, end)
        size = len(self._system.states)
        kept: list[SpecialPoint] = []
        for point in sorted(special_points(self.tracks), key=lambda p: (p.kind, p.y[size])):
            varied = point.track.curve.varied
            pairs = list(zip(self._ranges, point.y[varied], strict=True))
            slack = SAME_POINT * np.array([s.scale(v) for s, v in pairs])
            if not all(s.holds(v) for s, v in pairs) or any(
                point.kind == other.kind and (np.abs(point.y - other.y)[varied] < slack).all()
                for other in kept
            ):
                continue
            if point.confirmed():
                kept.append(point)
            else:
                self.doubt(
                    f"There may be a {point.kind} point at {self._place(point.y)}, but the roots "
                    "there do not confirm it."
                )
        return kept

    def described(self, point: SpecialPoint) -> Special:
        pairs = zip(self._ranges, point.y[point.track.curve.varied], strict=True)
        return Special(
            point.kind,
            Named((s.name, float(s.tidy(v))) for s, v in pairs),
            Named(zip(self._system.states, point.y.tolist(), strict=False)),
        )


@np.errstate(all="ignore")
def _curve(track: TracedCurve) -> Curve:
    curve, points = track.curve, track.points()
    system, values = curve.equations.system, curve.values(points)
    states = np.clip(points[:, : curve.size], *curve.equations.system.ranges(values))
    linear = linearise(system, states, values, ON_CURVE)
    # On its own threshold, rounding alone would tell whether an absent species can invade.
    face = curve.face if isinstance(curve, HopfCurve) else None
    counts = mode_counts(system, linear, values, SAME_POINT, face)[0]
    omega = np.sqrt(points[:, -1].clip(min=0)) * isinstance(curve, HopfCurve)
    return Curve(
        kind=curve.kind,
        values=Named(
            (s.name, s.tidy(points[:, curve.size + i].clip(s.start, s.end)))
            for i, s in enumerate(curve.parameter_ranges)
        ),
        states=system.by_state(states.T),
        omega=omega,
        period=2 * np.pi / np.where(omega > 0, omega, np.nan),
        l1=np.array([track.l1(y) for y in points]),
        borders=(counts == 0).all(axis=1),
        mode=curve.mode if system.habitat else None,
        closed=track.closed,
    )
