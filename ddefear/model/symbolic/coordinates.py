"""Log and logit coordinates, which keep the digits of a state beside a level that it only nears.

Between two such levels, its *ends*, the coordinate is the logit z = log(x - low) - log(high - x).
With one finite end it is the logarithm of the distance from that end, and with none it is x itself.
No step in z can push x over an end.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import symengine as se

from ...numerics.arrays import Array
from ..system import System
from .functions import VectorFunction, cancel
from .operations import INFINITY, ONE, ZERO, Expr

# One variable's number, or those of the columns of an array.
Variables = int | slice | Array


@dataclass(frozen=True)
class Coordinates:
    """The ends of each variable, as numbers. Arrays of values have variables on the last axis."""

    low: Array
    high: Array

    @property
    def finite_ends(self) -> Array:
        """0 for a variable's own coordinate, 1 for a logarithm and 2 for a logit."""
        return np.isfinite(self.low).astype(float) + np.isfinite(self.high)

    @property
    def logarithmic(self) -> Array:
        return self.finite_ends > 0

    def encode(self, variables: Variables, x: Array) -> Array:
        """The coordinates: infinite on an end, and NaN beyond it."""
        low, high = self.low[variables], self.high[variables]
        with np.errstate(divide="ignore", invalid="ignore"):
            above, below = np.log(x - low), np.log(high - x)
            one_end = np.where(np.isfinite(low), above, np.where(np.isfinite(high), below, x))
            return np.where(np.isfinite(low) & np.isfinite(high), above - below, one_end)

    def decode(self, variables: Variables, z: Array) -> Array:
        return self._locate(variables, z)[0]

    def decode_all(self, z: Array) -> Array:
        """The first variables, as many as `z` has columns."""
        columns = slice(z.shape[-1])
        return self.decode(columns, z) if self.logarithmic[columns].any() else z.copy()

    def linearise(self, variables: Variables, z: Array) -> tuple[Array, Array, Array, Array]:
        """x, dx/dz, x - low and high - x. The last two keep their digits however small."""
        x, above, below = self._locate(variables, z)
        with np.errstate(divide="ignore", over="ignore"):  # a distance may have underflowed
            slope = 1 / (1 / above + 1 / below)
        slope = np.where(np.isfinite(self.low[variables]), slope, -slope)
        return x, np.where(self.logarithmic[variables], slope, 1), above, below

    def _locate(self, variables: Variables, z: Array) -> tuple[Array, Array, Array]:
        """x, reckoned from the nearer end, and its distances from both."""
        low, high = self.low[variables], self.high[variables]
        has_low, has_high = np.isfinite(low), np.isfinite(high)
        # exp(z) may leave the range, and the cases that are not chosen hold infinite ends.
        with np.errstate(over="ignore", under="ignore", divide="ignore", invalid="ignore"):
            odds = np.exp(z)
            if not has_high.any():  # the usual case, at a third of the cost
                above = np.where(has_low, odds, np.inf)
                return np.where(has_low, low + odds, z), above, np.full_like(above, np.inf)
            above = np.where(has_high, (high - low) / (1 + 1 / odds), odds)
            below = np.where(has_low, (high - low) / (1 + odds), odds)
            above, below = np.where(has_low, above, np.inf), np.where(has_high, below, np.inf)
            from_high = np.where(has_high, high - below, z)
            return np.where(has_low & (above <= below), low + above, from_high), above, below


@dataclass(frozen=True)
class Logarithm:
    """The same coordinate of one state as a formula, with the `rate` at which it changes."""

    low: Expr
    high: Expr
    rate: Expr

    def state(self, z: Expr) -> Expr:
        if self.high == INFINITY:
            return self.low + se.exp(z)
        if self.low == -INFINITY:
            return self.high - se.exp(z)
        return self.low + (self.high - self.low) / (1 + se.exp(-z))

    def stretch(self, x: Expr) -> Expr:
        """dx/dz."""
        if self.high == INFINITY:
            return x - self.low
        if self.low == -INFINITY:
            return x - self.high
        return (x - self.low) * (self.high - x) / (self.high - self.low)


def logarithm(rate: Expr, x: Expr, lower: Expr, upper: Expr) -> Logarithm | None:
    """The coordinate whose ends show as factors, as in x' = (x - low)*g.

    The ends that are tried are the state's bounds or, where it has none, 0 and 1.
    """
    if rate == 0:
        return None
    low = ZERO if lower == -INFINITY else lower
    high = ONE if upper == INFINITY else upper
    if (per_capita := cancel(rate, x, low)) is not None:
        if high != low and (core := cancel(per_capita, x, high)) is not None:
            return Logarithm(low, high, core * (low - high))
        return Logarithm(low, INFINITY, per_capita)
    if upper == INFINITY or (core := cancel(rate, x, high)) is None:
        return None
    if lower == -INFINITY:
        return Logarithm(lower, high, core)
    return Logarithm(low, high, core * (low - high) / (x - low))


class Barriers:
    """The levels that a state may be unable to cross.

    They are the two ends of its range, and then the roots of its rate's linear factors, such as
    the -1 of x' = (1 + x) f.
    """

    def __init__(self, system: System, state: int) -> None:
        self._symbol = symbol = system.arguments[state].symbol
        self.levels = [system.lower[state], system.upper[state]]
        self._factors = {}
        rate, parameters = system.rates[state], set(system.parameter_symbols)
        for factor in rate.args if rate.is_Mul else ():
            slope = factor.diff(symbol)
            linear = slope != 0 and slope.free_symbols <= parameters
            if linear and factor.free_symbols <= parameters | {symbol}:
                self._factors[len(self.levels)] = factor
                self.levels.append(-factor.xreplace({symbol: 0}) / slope)
        self.values = VectorFunction([system.parameter_symbols], self.levels)

    def cancelled(self, rate: Expr, level: int) -> Expr | None:
        """The rate over the state's height above a level, if that factor shows in it."""
        if level in self._factors:
            return rate / self._factors[level] * self._factors[level].diff(self._symbol)
        return cancel(rate, self._symbol, self.levels[level])
