"""A chart with its cycles: search, shade, and give the curves as the user sees them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from ...model.model import Model, system_of
from ...numerics.arrays import Array
from ...progress import track
from ...results import Named, Rows
from ...stability.chart.chart import EquilibriumChart, first_lines
from ...stability.chart.outcomes import Outcomes
from ...stability.chart.pixels import PIXELS, PixelRegions
from ...stability.chart.results import Chart, Curve
from ...steady.parameter_range import ParameterRange
from ...steady.totals.closed import closed, notes_on_totals
from ..seasons.forcing import forcing_of
from .coexistence import StableCycles
from .corrector import CurveBudget
from .dense import sampled
from .plane import MEAN, PERIOD_TRAIT, PLACE, PlaneCycle, Rectangle, by_state
from .search import CycleCurveSearch
from .seasonal import SeasonalPlaneCycle
from .walk import CycleCurve

_MORE_LINES = 4
_FEWEST_PIXELS = 6  # a smaller region is too thin to be seen
_TOUCHES = 1e-6  # of a parameter's scale: a curve that is no farther outside only touches the edge

Ranges = tuple[ParameterRange, ParameterRange]


def with_cycles(equilibria: EquilibriumChart, ranges: Ranges) -> tuple[Chart, tuple[str, ...]]:
    """The chart of an autonomous model with its cycles added, and the doubts about those."""
    chart = equilibria.chart
    with track("curves of cycles") as advance, np.errstate(all="ignore"):
        search = CycleCurveSearch(chart._model, Rectangle(ranges), CurveBudget(advance))
        search.start_from(equilibria.special, equilibria.closed)
        stable = _searched(search, equilibria.outlines, chart.stable, enough=1)
    doubts = tuple(search.doubts())
    found = replace(
        chart,
        curves=Rows([*chart.curves, *_curves(search)]),
        bistable=stable.shading(len) > 0,
        verified=chart.verified and not doubts,
        notes=(*chart.notes, *doubts),
        _searched=f"{chart._searched}.\nSought cycles from the Hopf points of {len(search.lines)} "
        "lines, and from the Bautin and double-Hopf points",
    )
    return found, doubts


def seasonal_chart(model: Model, ranges: Ranges) -> tuple[Chart, tuple[str, ...]]:
    """That of a seasonal model, which has only cycles."""
    names, totals = (ranges[0].name, ranges[1].name), closed(model, *ranges)
    forcing_of(totals, ranges[0], names)  # refuses a model that has no season while both vary
    with track("curves of cycles") as advance, np.errstate(all="ignore"):
        search = CycleCurveSearch(model, Rectangle(ranges), CurveBudget(advance))
        stable = _searched(search, [], np.ones((PIXELS, PIXELS), dtype=bool), enough=2)
    doubts = tuple(search.doubts())
    outcomes = Outcomes(system_of(model))

    def outcome(cycles: list[PlaneCycle]) -> int:
        absent = {outcomes.absent(cast(SeasonalPlaneCycle, cycle).face) for cycle in cycles}
        yearly = any(cycle.seasons == 1 for cycle in cycles)
        return outcomes.number(absent, True, True) if yearly else 0

    shades = stable.shading(outcome)
    found = Chart(
        parameters=names,
        ranges=Named((one.name, (one.start, one.end)) for one in ranges),
        curves=Rows(_curves(search)),
        special=Rows(),
        grid=Named(zip(names, PixelRegions(ranges, []).axes, strict=True)),
        stable=shades > 0,
        bistable=(shades > 0) & (stable.shading(lambda cycles: len(cycles) > 1) > 0),
        verified=not doubts,
        notes=(*notes_on_totals(totals), *doubts),
        _model=model,
        _shades=shades,
        _outcomes=outcomes.described(),
        _searched=f"for cycles of one season and their doublings along {len(search.lines)} lines",
        _seasonal=True,
    )
    return found, doubts


def _searched(
    search: CycleCurveSearch, outlines: list[Array], wanted: Array, enough: int
) -> StableCycles:
    """Search the first lines, and then wherever a stable cycle ends without a curve."""
    rectangle = search.rectangle
    whole = PixelRegions(rectangle.ranges, [])

    def matters(place: Array) -> bool:
        return bool(wanted[tuple(whole.pixels(place))])

    for line in first_lines(rectangle.ranges):
        search.search(*line, matters)
    for left in reversed(range(_MORE_LINES + 1)):
        own = [sampled(curve.nodes)[0][:, PLACE] for curve in search.curves]
        stable = StableCycles(
            search, PixelRegions(rectangle.ranges, outlines + own, _FEWEST_PIXELS), wanted, enough
        )
        pairs, known = list(stable.unexplained()), len(search.curves)
        searched = [(line.axis, line.fixed) for line in search.lines]
        lines = (
            line for pair in pairs if (line := _line_through(rectangle, *pair)) not in searched
        )
        if not left or (new := next(lines, None)) is None:
            break
        search.search(*new, matters)
        if len(search.curves) == known:
            break
    if pairs:
        first, second = map(rectangle.where, pairs[0])
        search.doubt(
            f"No curve shows where a cycle that is stable at {first} ends on the way to {second}. "
            "The shading is rough there."
        )
    if not stable.finished:
        search.doubt("The work was used up before the shading was complete. Narrow the ranges.")
    return stable


def _line_through(rectangle: Rectangle, first: Array, second: Array) -> tuple[int, float]:
    """The line through the first place that comes nearest to the second."""
    axis = int(np.abs((second - first) / np.diff(rectangle.edges, axis=0)).argmax())
    return axis, float(first[1 - axis])


def _curves(search: CycleCurveSearch) -> list[Curve]:
    listed = (curve for curve in search.curves if curve.kind != "edge")
    curves = [piece for curve in listed for piece in _pieces(search, curve)]
    return sorted(curves, key=lambda curve: not curve.borders.any())


def _pieces(search: CycleCurveSearch, curve: CycleCurve) -> Iterator[Curve]:
    """There are several if it leaves the rectangle and comes back within one step."""
    rectangle, system = search.rectangle, system_of(search.model)
    traits, growth = sampled(curve.nodes)
    within = traits[:, PLACE].clip(*rectangle.edges)
    inside = (np.abs(traits[:, PLACE] - within) <= _TOUCHES * rectangle.scale(within.T).T).all(
        axis=1
    )
    for is_inside, run in itertools.groupby(range(len(traits)), inside.__getitem__):
        if is_inside and len(own := list(run)) > 1:
            period = np.exp(traits[own, PERIOD_TRAIT])
            yield Curve(
                kind=curve.kind,
                values=Named(
                    (one.name, one.tidy(values))
                    for one, values in zip(rectangle.ranges, within[own].T, strict=True)
                ),
                states=system.by_state(by_state(traits[own].T)[MEAN]),
                omega=2 * np.pi / period,
                period=period,
                l1=np.full(len(own), np.nan),
                borders=growth[own] < 0,
                mode=None,
                closed="loop" in curve.stops and bool(inside.all()),
            )
