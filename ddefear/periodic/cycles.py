"""All branches of cycles that the Hopf points in a range, or the seasons, lead to."""

from __future__ import annotations

import bisect
import numbers
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..errors import ModelError
from ..model.model import Model, require_model, system_of
from ..model.seasons import is_autonomous
from ..numerics.arrays import Array
from ..progress import leave_with, track
from ..stability.switches.results import Switches
from ..stability.switches.switches import switches
from ..steady.parameter_range import Bounds, range_of
from .account import account
from .branches.network import BranchNetwork
from .branches.seeds import from_samples
from .branches.starts import CycleSummary, from_hopf
from .collocation.orbit import Orbit
from .results import GIVEN_UP, Cycles
from .seasons.summary import seasonal_cycles
from .settled import SettledCycle

if TYPE_CHECKING:
    from ..simulation.long_run.attractor import Attractor
    from ..simulation.trajectory import Trajectory

_IDENTICAL = 1e-9  # relative; above the error of a Hopf point


def cycles(
    model: Model,
    parameter: str,
    bounds: Bounds,
    doublings: int = 2,
    start: Attractor | Trajectory | None = None,
) -> Cycles:
    """Follow the periodic orbits that are born at Hopf points, stable and unstable alike.

    Each orbit solves x'(t) = f(x(t), x(t - τ), ...) with x(t + T) = x(t), by collocation on an
    adaptive mesh. Its Floquet multipliers give its stability and the bifurcations of its branch.
    Branches are followed on through period doublings and branch points. One that comes from a
    Hopf point outside the range, or from none, is found only with `start`.

    A seasonal model has no Hopf points. Its cycles of one season are sought instead, with each set
    of species that can be present, and followed through their invasion thresholds and doublings.

    Parameters
    ----------
    model : Model
        With delays, stages and integrals of any kind or without, and with seasons and `every`
        pulses or without, but with no habitat.
    parameter : str
        The name of the parameter to vary, which may be a delay.
    bounds : (float, float)
        Its range.
    doublings : int
        Through how many period doublings in a row the doubled branches are followed.
    start : Trajectory or Attractor, optional
        A run that settles on a cycle, with the parameter at any value in the range. The branch
        through that cycle is followed too.

    Returns
    -------
    Cycles
        With `branches`, `bifurcations`, `verified`, and ``at(value)`` for the cycles at one value.

    Warns
    -----
    RuntimeWarning
        If a branch could not be followed to its end, or a seasonal cycle seems to be missing.
    """
    require_model(model)
    if system_of(model).habitat:
        raise ModelError(
            "cycles() does not support a model with a habitat. For its uniform cycles, remove the "
            "'space' and 'flux' statements; for oscillating patterns, use simulate()."
        )
    if isinstance(doublings, bool) or not isinstance(doublings, numbers.Integral) or doublings < 0:
        raise ModelError(f"doublings must be a whole number, 0 or more, not {doublings!r:.60}.")
    varied = range_of(model, parameter, bounds)
    settled = None
    if start is not None:
        from .runs import settled_cycle  # which loads the integrator

        settled = settled_cycle(model, varied, start)
    if is_autonomous(model, [varied.name]):
        found = _from_hopf_points(switches(model, parameter, bounds), doublings, settled)
    else:
        found = seasonal_cycles(model, varied, int(doublings), settled)
    for index, branch in enumerate(found.branches):
        if not branch._complete:
            message = f"branch {index} of the cycles is incomplete. "
            both_ways = branch._seasons or branch.origin in GIVEN_UP
            message += f"It {branch._opening} " * bool(both_ways) + branch.reason
            warnings.warn(message, RuntimeWarning, stacklevel=2)
    for doubt in found._doubts:
        warnings.warn(doubt, RuntimeWarning, stacklevel=2)
    return found


def _from_hopf_points(found: Switches, doublings: int, settled: SettledCycle | None) -> Cycles:
    network = BranchNetwork(found._closed, found._range, _hopf_points(found), doublings)
    with np.errstate(all="ignore"):
        seed = None if settled is None else _seed(found, settled)
        try:
            with track("cycles") as advance:
                network.follow(seed, advance)
        except KeyboardInterrupt as interrupt:
            leave_with(interrupt, account(found, network, interrupted=True))
            raise
        return account(found, network)


def _seed(found: Switches, settled: SettledCycle) -> Orbit:
    """The orbit that a run has come to."""

    def states(phases: Array) -> Array:
        return settled.at(settled.period * phases)

    orbit = from_samples(found._closed, found._range, states, settled.period, settled.value)
    settled.require_like(None if orbit is None else orbit.extrema, found._range.name)
    assert orbit is not None
    return orbit


def starting_points(found: Switches) -> Iterator[CycleSummary]:
    """The Hopf points that start a branch: not those at which an absent species would oscillate."""
    for point in _hopf_points(found):
        with np.errstate(all="ignore"):
            start = from_hopf(found._closed, found._range, point)
        if start is not None:
            yield point


def _hopf_points(found: Switches) -> list[CycleSummary]:
    """The Hopf points. One where several pairs of roots cross at one frequency is taken once."""
    points: list[CycleSummary] = []
    for crossing in found.crossings:
        if crossing.kind == "hopf" and crossing.omega:
            state = np.array(list(crossing.state.values()))
            point = CycleSummary(
                crossing.value, 2 * np.pi / crossing.omega, state, np.stack([state, state])
            )
            # Crossings are sorted, and there may be thousands: only the last few can be the same.
            least = point.value - _IDENTICAL * found._range.scale(point.value)
            recent = points[bisect.bisect_left(points, least, key=lambda other: other.value) :]
            if all(point.distance(other, found._range) > _IDENTICAL for other in recent):
                points.append(point)
    return points
