"""A simulation from each interval, set against what the analysis predicts there."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.model import Model, system_of, values_of
from ...model.symbolic.functions import VectorFunction
from ...model.system import System
from ...numerics.arrays import Array
from ...results import cell
from ...simulation.engine import misfits
from ...simulation.simulate import simulate
from ...stability.dispersion import leading_roots
from ...stability.equilibria import Equilibrium
from ...stability.spectrum.characteristic import NOW
from ...stability.spectrum.modes import first_wave
from ...stability.switches.records import Interval
from ...stability.switches.results import Switches
from ...steady.totals.level import levelled

MOST_TRIALS = 8
# The first shows well in a figure. The second is for when that leaves a small basin of attraction.
_DISTURBANCES = (1e-2, 1e-4)
_FEWEST_PERIODS, _MOST_PERIODS = 8, 100
_MOST_STIFFNESS = 1e5  # the run's length times the fastest rate, which its steps grow with
_ABSENT = 1e-9  # of its largest value: a state below this is 0 but for the solver's error
_BESIDE = 0.5  # of a state's size: an unseeded stage that starts this far off tests nothing
_TELLING = 3  # e-foldings of the rightmost root, below which other roots may still hide it
_TREND = 1.05  # a change of the disturbance, over 40% of the run, that sampling cannot fake


@dataclass(frozen=True)
class Trial:
    """`agrees` is None if the run cannot tell, or the analysis has no verdict."""

    run: Any
    account: str
    agrees: bool | None


def chosen(found: Switches) -> tuple[list[Interval], int]:
    """The intervals to simulate, and of how many: those of the branches that are ever stable."""
    branches = {interval.branch for interval in found.intervals if interval.stable} or {0}
    intervals = [i for i in found.intervals if i.branch in branches]
    # Where too many remain, each change of stability comes before one more pair of roots.
    verdicts = [None, *((i.branch, i.stable) for i in intervals)]
    first = sorted(range(len(intervals)), key=lambda k: verdicts[k] == verdicts[k + 1])
    return [intervals[k] for k in sorted(first[:MOST_TRIALS])], len(intervals)


def round_middle(start: float, end: float) -> float:
    """A round number near the middle."""
    middle, width = (start + end) / 2, end - start
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return next(value for value in rounded if abs(value - middle) <= width / 8)


def trial(found: Switches, interval: Interval) -> Trial:
    value = round_middle(interval.start, interval.end)
    point = found.branches[interval.branch].at(value)
    model, state = point._model, np.array(list(point.state.values()))
    root, wave = _leading(point)
    until = _length(point, root, interval)
    # A state at 0 has no size of its own, and takes the largest that it has on any branch.
    largest = np.max([[abs(b[x]).max() for x in model.states] for b in found.branches], axis=0)
    sizes = np.where(abs(state) > _ABSENT * largest, abs(state), np.where(largest > 0, largest, 1))
    lower, upper = system_of(model).ranges(values_of(model))
    sizes = np.minimum(sizes, upper - lower)
    # Unequal shares, or a disturbance of identical patches would never break their symmetry.
    shares = 1 - 0.6 * (np.arange(len(state)) * (np.sqrt(5) - 1) / 2 % 1)
    shifts = np.where(upper - state < state - lower, -1, 1) * shares * sizes
    earlier = None
    for disturbance in _DISTURBANCES:
        # At another value of a conserved total, the run would tend to another equilibrium.
        start = levelled(system_of(found._closed), state + disturbance * shifts, values_of(model))
        with warnings.catch_warnings():  # A start that does not quite fit is the disturbance.
            warnings.filterwarnings("ignore", f".*{misfits.LEAD}s? of", RuntimeWarning)
            run = simulate(model, until, _history(model, state, start - state, wave))
        fields = zip(model.states, state, sizes, strict=True)
        gaps = np.array([abs(run[x] - rest) / size for x, rest, size in fields])
        gaps = gaps.reshape(len(state), len(run.t), -1).max(axis=(0, 2))
        fifths = [float(part.max()) for part in np.array_split(gaps, 5)]
        grows, earlier = _grows(fifths, disturbance, earlier), fifths[-1]
        agrees = None if None in (grows, interval.stable) else grows != interval.stable
        if agrees or interval.stable is None:
            break
    outcome = {True: "grows", False: "dies away", None: "neither grows nor dies away"}[grows]
    if not agrees and root is not None and abs(root.real) * until < _TELLING:
        agrees, outcome = None, "would need a far longer run to show that"
    if gaps[0] > _BESIDE:
        agrees, outcome = None, "could not be set up, since the stages start far from there"
    account = (
        f"{found.parameter} = {value:.15g} on branch {interval.branch}: "
        f"{_prediction(interval, root)}. A disturbance of {100 * disturbance:g}% {outcome}"
        + {True: ", as predicted.", False: ", against the prediction.", None: "."}[agrees]
    )
    return Trial(run, account, agrees)


def _prediction(interval: Interval, root: complex | None) -> str:
    verdict = {True: "stable", False: "unstable", None: "no verdict"}[interval.stable]
    if root is None:
        return verdict
    return f"{verdict}, with the rightmost root {cell(root).replace(' + ', ' ± ')}"


def _leading(point: Equilibrium) -> tuple[complex | None, float]:
    """The rightmost root, and the wave number at which it is found."""
    model, linear = point._model, point._linear
    if linear is None or not linear.finite().all():
        return None, 0.0
    waves: Array = np.zeros(1)
    if system_of(model).habitat:
        waves = np.arange(point._modes + 2) * first_wave(system_of(model), values_of(model))
    roots = leading_roots(linear, waves)
    if np.isnan(roots).all():  # none lies to the right of a kernel's decay rate
        return None, 0.0
    best = np.nanargmax(roots.real)
    return complex(roots[best].real, abs(roots[best].imag)), float(waves[best])


def _length(point: Equilibrium, root: complex | None, interval: Interval) -> float:
    """Long enough to fall to a hundredth, or to grow to full size and stay there a while."""
    system = system_of(point._model)
    delay = float(system.delay_values(values_of(point._model)).max())
    if not system.has_fixed_reach and point._linear is not None:
        delay = max(delay, point._linear.reach)
    if root is None or point._linear is None or not root.real:
        return 100 * delay or 100.0
    until = (6 if interval.stable else 14) / abs(root.real)
    if root.imag:
        period = 2 * np.pi / root.imag
        until = min(max(until, _FEWEST_PERIODS * period), _MOST_PERIODS * period)
    if fastest := abs(np.diagonal(point._linear.terms[NOW][0])).max():
        until = min(until, _MOST_STIFFNESS / fastest)
    return float(f"{max(until, 6 * delay):.2g}")


def _stage_durations(system: System) -> VectorFunction:
    durations = {memory.variable: system.at_rest(memory.duration) for memory in system.memories}
    groups = [system.state_symbols, system.parameter_symbols]
    return VectorFunction(groups, [durations[stage] for stage in system.stages])


def _unseeded(system: System, state: Array, values: Array) -> set[int]:
    """The stages that take no seed: those of a habitat, and those that last no time.

    The others need one, or a stage that only stages feed would start empty.
    """
    durations = zip(system.stages, system.derived(_stage_durations)(state, values), strict=True)
    return {stage for stage, duration in durations if system.habitat or not duration}


def _history(model: Model, state: Array, shifts: Array, wave: float) -> dict[str, float | str]:
    system = system_of(model)
    history: dict[str, float | str] = {}
    unseeded = _unseeded(system, state, values_of(model))
    for i, (x, shift) in enumerate(zip(state.tolist(), shifts.tolist(), strict=True)):
        if i in unseeded:
            continue
        history[model.states[i]] = x + shift
        if system.habitat:
            start = float(system.extent(values_of(model))[0])
            # A uniform start would stay uniform, and so would hide a stable mode 1.
            k = wave or float(first_wave(system, values_of(model)))
            angle = f"{k!r}*({system.habitat.coordinate} - ({start!r}))"
            history[model.states[i]] = f"{x + shift / 2!r} + ({shift / 2!r})*cos({angle})"
    return history


def _grows(fifths: list[float], disturbance: float, earlier: float | None) -> bool | None:
    """Whether the disturbance grows, from its largest size in each fifth of the run.

    Size alone tells nothing, since a stable equilibrium may first amplify a disturbance many
    times over. But then the end is in proportion to the start: `earlier` is that of a larger one.
    """
    first, _, middle, _, late = fifths
    if earlier is not None and late > max(100 * disturbance, earlier / 2):
        return True
    is_near = late < max(10 * disturbance, (earlier or 0) / 10)
    if late < disturbance / 20 or (is_near and _TREND * late < min(first, middle)):
        return False
    return True if late > min(3 * first, _TREND * middle) else None
