"""How far a development has come: ∫ v, and its inverse. Times are phases, and go on beyond 1.

Where the season alone drives it, both are exact to rounding and depend on no mesh.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from ...model.symbolic.functions import VectorFunction
from ...model.symbolic.operations import ZERO, Expr
from ...model.system import TIME, System
from ...numerics.arrays import EPSILON, Array
from .calendar import ORIGIN, SeasonCalendar
from .rewriting import SPARE

LONGEST = 100  # seasons in a stage; the sums over its cohorts grow with them
_EDGES = np.linspace(0, 1, 513)  # of the pieces of a season, on each of which v is a polynomial
# Further edges beside a kink, where v may rise as a square root, as Brière's curve does.
_BESIDE = np.outer([-1, 1], _EDGES[1] / 3.0 ** np.arange(1, 9)).ravel()
_NODES, _GAUSS = legendre.leggauss(6)
_TO_INTEGRAL = legendre.legint(np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1)), lbnd=-1)
_TO_POWERS = np.array([np.r_[legendre.leg2poly(c), np.zeros(7)][:7] for c in _TO_INTEGRAL.T])
_TIE = 1e-13  # of a season's progress: who lacks no more when a pause begins has matured
_CREEPING = 0.01  # of the greatest speed: who enters at a slower one matures all but at once
_MOST_STEPS = 60  # of Newton's method, which is no faster than halving beside a pause
_KEPT = 8  # sets of parameter values


class Progress:
    """`speeds` has a row for each piece between the `edges`.

    They are taken at the `SHARES` of its width, and one that is negative counts as 0. It repeats
    from the phase 1 on, which is so many `seasons` and has the `length`.
    """

    SHARES = (1 + _NODES) / 2

    def __init__(self, length: float, edges: Array, speeds: Array, seasons: int = 1) -> None:
        self.seasons = seasons
        self.length, self._edges, self._widths = length, edges, np.diff(edges)
        self.slowest = float(speeds.min() / (np.abs(speeds).max() or 1))  # of the greatest speed
        speeds = length * np.maximum(speeds, 0)
        self._means = speeds @ _GAUSS / 2
        self._powers = (self._widths[:, None] / 2 * speeds @ _TO_POWERS).T
        self._reached = np.r_[0, np.cumsum(self._means * self._widths)]
        self.per_turn = float(self._reached[-1])

    def _within(self, piece: Array, phases: Array) -> tuple[Array, Array]:
        """The progress since the start of the piece, and its slope."""
        local = 2 * (phases - self._edges[piece]) / self._widths[piece] - 1
        value, slope = np.zeros((2, *local.shape))
        for coefficient in self._powers[::-1, piece]:
            value, slope = value * local + coefficient, slope * local + value
        return value, 2 * slope / self._widths[piece]

    def at(self, phases: Array) -> tuple[Array, Array]:
        """The progress since the phase 0, and its slope."""
        turns, phases = np.divmod(phases, 1)
        piece = np.searchsorted(self._edges[1:-1], phases)
        value, slope = self._within(piece, phases)
        return turns * self.per_turn + self._reached[piece] + value, np.maximum(slope, 0)

    def exits(self, entries: Array) -> Array:
        """When those mature who enter at these phases."""
        return self._reaching(self.at(entries)[0] + 1, -_TIE)

    def entries(self, exits: Array) -> Array:
        """When the last of those entered who have matured at these phases."""
        return self._reaching(self.at(exits)[0] - 1, _TIE)

    def _reaching(self, levels: Array, tie: float) -> Array:
        """At the level of a pause: its start if the `tie` is negative, and else its end."""
        turns, within = np.divmod(levels + tie * self.per_turn, self.per_turn)
        piece = np.searchsorted(self._reached[1:-1], within)
        left = levels - turns * self.per_turn - self._reached[piece]
        start, width = self._edges[piece], self._widths[piece]

        def excess(phases: Array) -> tuple[Array, Array]:
            value, slope = self._within(piece, phases)
            return value - left, slope

        guess = start + np.clip(np.nan_to_num(left / self._means[piece]), 0, width)
        return np.asarray(turns + rising_zeros(excess, start, start + width, guess, EPSILON))

    def pauses(self) -> Array:
        """A phase within each pause, and wherever the speed all but stops without one."""
        means = self._means
        slow = means <= _CREEPING * means.max()
        lowest = slow & (means < np.roll(means, 1)) & (means <= np.roll(means, -1))
        return np.asarray((self._edges[:-1] + self._widths / 2)[lowest])


def rising_zeros(
    function: Callable[[Array], tuple[Array, Array]],
    low: Array,
    high: Array,
    guess: Array,
    rounding: float,
) -> Array:
    """Newton's method within brackets, for many functions that rise. Each comes with its slope.

    The `rounding` is that of the functions' values.
    """
    x = guess
    for _ in range(_MOST_STEPS):
        value, slope = function(x)
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        resolution = 4 * EPSILON * np.maximum(np.abs(x), 1)
        is_open = (np.abs(value) > rounding + resolution * slope) & (high - low > resolution)
        newton = x - value / np.where(slope > 0, slope, np.nan)
        x = np.where(
            (newton >= low) & (newton <= high), newton, np.where(is_open, (low + high) / 2, x)
        )
        if not is_open.any():
            break
    return x


class SeasonalSpeed:
    """A speed that holds only parameters and the time."""

    def __init__(self, system: System, speed: Expr, season: Expr) -> None:
        parameters = system.parameter_symbols
        self.content = repr((speed, season, parameters)).encode()
        self._speed = VectorFunction([parameters, [TIME]], [speed])
        self._season = VectorFunction([parameters], [season])
        alone = dataclasses.replace(
            system,
            rates=(speed,),
            delays=system.delays[:1],
            arguments=(),
            memories=(),
            events=(),
            _derived={},
        )
        self._calendar = SeasonCalendar(alone, season, ())
        held = speed.free_symbols | season.free_symbols
        self._held = np.array([symbol in held for symbol in parameters], dtype=bool)
        # All parameters, with 0 for those that do not matter, and one lest it look like a number.
        self.arguments = (*(symbol if symbol in held else ZERO for symbol in parameters), SPARE)
        self._known: dict[bytes, Progress] = {}

    def progress(self, values: Array) -> Progress:
        """Any `values` beyond the system's own parameters are left out."""
        values = values[: len(self._held)]
        if (key := values[self._held].tobytes()) not in self._known:
            length, dates = float(self._season(values)[0]), self._calendar.dates(values)
            beside = np.add.outer(dates.kinks, _BESIDE).ravel() % 1
            edges = np.unique(np.r_[_EDGES, dates.jumps, dates.kinks, beside])
            phases = edges[:-1, None] + np.diff(edges)[:, None] * Progress.SHARES
            speeds = self._speed(values, length * (ORIGIN + phases[..., None]))[..., 0]
            self._known = self._known if len(self._known) < _KEPT else {}
            self._known[key] = Progress(length, edges, speeds)
        return self._known[key]
