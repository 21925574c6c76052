"""A chart with its cycles: search, shade, and give the curves as the user sees them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby, islice
from typing import TYPE_CHECKING, cast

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
from .coexistence import StableCycles, at_limit
from .corrector import CurveBudget
from .dense import sampled
from .plane import MEAN, PERIOD_TRAIT, PLACE, PlaneCycle, Rectangle, by_state
from .search import CycleCurveSearch
from .seasonal import SeasonalPlaneCycle
from .walk import CycleCurve

if TYPE_CHECKING:
    from ...simulation.long_run.attractor import Attractor

_MOST_LINES = 12
_WIDE = 0.15  # of a side: a Hopf curve that spans so much is crossed by a line along the other
_ACROSS = 0.4814  # of a curve's extent: about its middle, which a symmetry may make special
_RUN_SHARES = np.array([0.1, 0.9, 0.5])  # of a line: where a cycle is sought by a run
_ROUNDS, _MOST_ENDS = 4, 6  # of shading, and the stable cycles whose ends are sought after each
_FEWEST_PIXELS = 6  # a smaller region is too thin to be seen
_TOUCHES = 1e-6  # of a parameter's scale: a curve that is no farther outside only touches the edge

Ranges = tuple[ParameterRange, ParameterRange]


def with_cycles(equilibria: EquilibriumChart, ranges: Ranges) -> tuple[Chart, tuple[str, ...]]:
    """The chart of an autonomous model with its cycles added, and the doubts about those."""
    chart = equilibria.chart
    with track("curves of cycles") as advance, np.errstate(all="ignore"):
        search = CycleCurveSearch(chart._model, Rectangle(ranges), CurveBudget(advance))
        search.start_from(equilibria.special, equilibria.closed)
        stable = _searched(
            search, _lines(chart, ranges), equilibria.outlines, chart.stable, enough=1
        )
    doubts = tuple(search.doubts())
    found = replace(
        chart,
        curves=Rows([*chart.curves, *_curves(search)]),
        bistable=stable.shading(len) > 0,
        verified=chart.verified and not doubts,
        notes=(*chart.notes, *search.remarks(), *doubts),
        _searched=f"{chart._searched}.\nSought cycles along {len(search.lines)} "
        "lines, and from the Bautin and double-Hopf points",
    )
    return found, doubts


def seasonal_chart(model: Model, ranges: Ranges) -> tuple[Chart, tuple[str, ...]]:
    """That of a seasonal model, which has only cycles."""
    names, totals = (ranges[0].name, ranges[1].name), closed(model, *ranges)
    forcing_of(totals, ranges[0], names)  # refuses a model that has no season while both vary
    with track("curves of cycles") as advance, np.errstate(all="ignore"):
        search = CycleCurveSearch(model, Rectangle(ranges), CurveBudget(advance))
        stable = _searched(
            search, first_lines(ranges), [], np.ones((PIXELS, PIXELS), dtype=bool), enough=2
        )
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
        notes=(*notes_on_totals(totals), *search.remarks(), *doubts),
        _model=model,
        _shades=shades,
        _outcomes=outcomes.described(),
        _searched=f"for cycles of one season and their doublings along {len(search.lines)} lines",
        _seasonal=True,
    )
    return found, doubts


def _searched(
    search: CycleCurveSearch,
    lines: Iterable[tuple[int, float]],
    outlines: list[Array],
    wanted: Array,
    enough: int,
) -> StableCycles:
    """Search along the lines, and then wherever a stable cycle ends without a curve."""
    rectangle = search.rectangle
    whole = PixelRegions(rectangle.ranges, [])

    def matters(place: Array) -> bool:
        return bool(wanted[tuple(whole.pixels(place))])

    for line in lines:
        search.search(*line, matters)
    if not any(line.stable_ranges for line in search.lines):
        for axis, place, run in _runs(search, whole.places(np.argwhere(~wanted))):
            search.search(axis, float(place[1 - axis]), matters, run)
    search.follow_seeds(bordering=True)
    for left in reversed(range(_ROUNDS)):
        own = [sampled(curve.nodes)[0][:, PLACE] for curve in search.curves]
        regions = PixelRegions(rectangle.ranges, outlines + own, _FEWEST_PIXELS)
        stable, known = StableCycles(search, regions, wanted, enough), list(search.curves)
        for cycle, place in islice(stable.unexplained(surely=False), _MOST_ENDS * bool(left)):
            search.explain(at_limit(cycle, place, search.budget), place - cycle.place)
        if search.curves == known:
            break
    for cycle, place in islice(stable.unexplained(surely=True), 1):
        search.doubt(
            f"No curve shows where a cycle that is stable at {rectangle.where(cycle.place)} ends "
            f"on the way to {rectangle.where(place)}. The shading is rough there."
        )
    if not stable.finished:
        search.doubt("The work was used up before the shading was complete. Narrow the ranges.")
    search.follow_seeds(bordering=False)
    return stable


def _runs(search: CycleCurveSearch, unstable: Array) -> Iterator[tuple[int, Array, Attractor]]:
    """Along each axis, a run that settles on a cycle at one of the places with nothing stable."""
    names = [one.name for one in search.rectangle.ranges]
    for axis in (0, 1) if len(unstable) else ():
        from .runs import settled_run  # which loads the integrator

        middle = np.sort(unstable[:, 1 - axis])[len(unstable) // 2]
        line = unstable[unstable[:, 1 - axis] == middle]
        for place in line[(_RUN_SHARES * len(line)).astype(int)]:
            model = search.model.with_parameters(dict(zip(names, place.tolist(), strict=True)))
            if run := settled_run(model):
                yield axis, place, run
                break


def _lines(chart: Chart, ranges: Ranges) -> list[tuple[int, float]]:
    """Those that every chart has, and more across the Hopf curves that bound stability."""
    lines = list(first_lines(ranges))
    for curve in (one for one in chart.curves if one.kind == "hopf"):
        places = np.array(list(curve.values.values()))
        for stretch in (curve.borders, curve.borders & (curve.l1 > 0)):
            if stretch.sum() > 1:
                low, high = places[:, stretch].min(axis=1), places[:, stretch].max(axis=1)
                extents = (high - low) / [one.width for one in ranges]
                for other in np.flatnonzero(extents >= min(_WIDE, extents.max())).tolist():
                    if not any(a != other and low[other] < at < high[other] for a, at in lines):
                        lines.append((1 - other, float((low + _ACROSS * (high - low))[other])))
    return lines[:_MOST_LINES]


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
    for is_inside, run in groupby(range(len(traits)), inside.__getitem__):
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
