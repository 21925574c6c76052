"""A traced branch as the user sees it: arrays, stretches of one stability, and why it ends."""

from __future__ import annotations

import itertools

import numpy as np

from ...model.model import Model, system_of
from ...results import number
from ...steady.parameter_range import ParameterRange
from ..results import CycleBranch
from .requirements import SLOWEST
from .starts import CycleSummary
from .trace import CyclePoint, TracedBranch

_REASONS = {
    "hopf": "It closes on the Hopf point at {where}.",
    "period-doubling": "It closes on a cycle of half its period at {where}.",
    "branch-point": "It ends at {where} on a cycle in which {state} stays at its bound.",
    "junction": "It ends on another branch, at the branch point at {where}.",
    "loop": "It closes on itself at {where}.",
    "joined": "It joins another branch at {where}, where that one was given up.",
    "interrupted": "It was interrupted at {where}.",
    "range": "It leaves the range at {where}.",
    "bounds": (
        "It ends at {where}, where {state} would leave its range. If that is no limit of the "
        "model, widen it, as in '-inf < x < inf'."
    ),
    "negative": "It ends at {where}. Beyond that, {fault} during part of the cycle (line {line}).",
    "pause": (
        "It was given up at {where}, where the development in line {line} slows to "
        f"{SLOWEST:g} of its greatest speed. Those who enter the stage meanwhile mature all but at "
        "once. With a 'shape' they are spread out; simulate() shows what lies beyond."
    ),
    "infinite-period": (
        "Its period grows without bound, as near a homoclinic or heteroclinic loop; it was "
        "followed to the period {period} at {where}."
    ),
    "unbounded": "Its amplitude grows without bound near {where}.",
    "underflow": "It was given up at {where}, where {state} comes within 1e-280 of its bound.",
    "stalled": (
        "It stalled at {where}, where no further orbit converged. The equations may jump there, "
        "or several branches may meet; simulate() shows what lies beyond."
    ),
    "inaccurate": (
        "It was given up at {where}, where it turns among orbits that refining does not make "
        "accurate. They may be violently unstable, or pass very near an equilibrium."
    ),
    "too-long": (
        "It was given up at {where}, having used up its share of the work. To see more of it, "
        "start from a run beyond that value, or narrow the range."
    ),
}


def summarise(
    model: Model, parameter_range: ParameterRange, trace: TracedBranch, doublings: int
) -> CycleBranch:
    places = [station.place for station in trace.points]
    values = np.array([place.value for place in places])
    bounds = system_of(model).bounds(parameter_range.values(values)).reshape(len(values), 2, 1, -1)
    extrema = np.clip([place.extrema for place in places], bounds[:, 0], bounds[:, 1])
    vertical = _vertical(trace.points)
    stretches = _stretches(trace.points, vertical)
    stable = np.zeros(len(places), dtype=bool)
    for first, last, verdict in stretches:
        stable[first : last + 1] |= bool(verdict)
    return CycleBranch(
        origin="period-doubling" if doublings else "hopf",
        doublings=doublings,
        values=values,
        period=np.array([place.period for place in places]),
        minimum=system_of(model).by_state(extrema[:, 0].T),
        maximum=system_of(model).by_state(extrema[:, 1].T),
        stable=stable,
        accurate=np.array([not s.orbit or s.orbit.accurate for s in trace.points]),
        stop=trace.stop,
        reason=reason(model, parameter_range, trace, places[-1]),
        _parameter=parameter_range.name,
        _stretches=stretches,
        _vertical=vertical,
        _legs=tuple(trace.segments),
    )


def reason(
    model: Model, parameter_range: ParameterRange, trace: TracedBranch, end: CycleSummary
) -> str:
    """Why a branch ends there, in words."""
    crossing = trace.stop == "branch-point" and trace.state is None
    return _REASONS["junction" if crossing else trace.stop].format(
        where=f"{parameter_range.name} = {number(end.value)}",
        period=number(end.period),
        state="a state" if trace.state is None else model.states[trace.state],
        fault=trace.requirement and trace.requirement.message,
        line=trace.requirement and trace.requirement.place.line,
    )


def _vertical(points: list[CyclePoint]) -> tuple[tuple[int, int], ...]:
    """(first, last) for each part of a branch that is a neutral family at one value."""
    flags = [point.orbit is None or point.orbit.vertical for point in points]
    runs = (
        list(run) for flag, run in itertools.groupby(range(len(flags)), flags.__getitem__) if flag
    )
    # One such orbit alone is a fold.
    return tuple((run[0], run[-1]) for run in runs if sum(bool(points[i].orbit) for i in run) > 1)


def _stretches(
    points: list[CyclePoint], vertical: tuple[tuple[int, int], ...]
) -> tuple[tuple[int, int, bool | None], ...]:
    """(first, last, stable) for each part of a branch between bifurcations."""
    marks = [i for i, station in enumerate(points) if station.bifurcation]
    marks += itertools.chain(*vertical)
    stretches = []
    for first, last in itertools.pairwise(sorted({0, *marks, len(points) - 1})):
        # An accurate orbit that is undecided lies right by a bifurcation, and tells nothing new.
        verdicts = [
            (index, orbit.stable)
            for index, station in enumerate(points[first : last + 1], first)
            if (orbit := station.orbit) and not station.bifurcation
            if orbit.stable is not None or not orbit.accurate
        ]
        # A step has a verdict if the nearest orbits on its two sides do not differ.
        steps = []
        for index in range(first, last):
            behind = [verdict for at, verdict in verdicts if at <= index][-1:]
            ahead = [verdict for at, verdict in verdicts if at > index][:1]
            sides = {*behind, *ahead}
            steps.append(sides.pop() if len(sides) == 1 else None)
        start = first
        for verdict, run in itertools.groupby(steps):
            end = start + len(list(run))
            stretches.append((start, end, verdict))
            start = end
    return tuple(stretches)
