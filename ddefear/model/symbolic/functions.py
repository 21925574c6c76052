"""Symbolic expressions as fast functions on arrays, and the algebra that prepares them."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
import symengine as se

from ...numerics.arrays import Array
from .algebra import factors, pieces
from .calls import calls_in, function_of
from .operations import ONE, ZERO, Expr
from .tape import Tape

_MAY_NEED_CARE = (se.Pow, se.Piecewise, se.FunctionSymbol, se.floor)
_EXTREME = 1e200
_MANY_ROWS = 64  # from here on, the overhead of a numpy call for each operation pays


class VectorFunction:
    """Expressions as one numeric function of groups of symbols.

    It takes an array for each group, with that group's values on the last axis; the other axes
    broadcast. The expressions' values are on the last axis of the result. No compiler is needed.
    """

    def __init__(self, groups: Sequence[Sequence[Expr]], expressions: Sequence[Expr]) -> None:
        symbols = [symbol for group in groups for symbol in group]
        self._edges = np.cumsum([0, *map(len, groups)]).tolist()
        self._count = len(expressions)
        self._function = None
        # Calls of functions that have no formula are made first, and count as further inputs.
        calls = calls_in(expressions)
        self._calls = [(function_of(call), VectorFunction(groups, call.args)) for call in calls]
        if calls:
            results = [se.Symbol(f"call{i}") for i in range(len(calls))]
            expressions = [
                (ZERO + e).xreplace(dict(zip(calls, results, strict=True))) for e in expressions
            ]
            symbols += results
        if expressions:
            self._source = (
                symbols or [se.Symbol("unused")],
                [*expressions, *steep_denominators(expressions, exponentials=True)],
            )
            self._function = se.Lambdify(*self._source, backend="lambda", cse=True)

    @functools.cached_property
    def _tape(self) -> Tape | None:
        try:
            return Tape(*self._source)
        except (KeyError, TypeError, RuntimeError):
            return None

    def __call__(self, *groups: Array) -> Array:
        shapes = {group.shape[:-1] for group in groups}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        inputs = np.zeros((*shape, self._edges[-1] + len(self._calls) or 1))
        if self._function is None or not inputs.size:
            return np.zeros((*shape, self._count))
        for group, start, end in zip(groups, self._edges, self._edges[1:], strict=False):
            inputs[..., start:end] = group
        rows = inputs.reshape(-1, inputs.shape[-1])
        for column, (called, arguments) in enumerate(self._calls, self._edges[-1]):
            rows[:, column] = called(arguments(*groups).reshape(len(rows), -1))
        function = (len(rows) >= _MANY_ROWS and self._tape) or self._function
        results = function(rows).reshape(len(rows), -1)
        if results.shape[1] > self._count:
            extreme = _extreme(results[:, self._count :])
            if extreme.any() and self._tape:
                results[extreme] = self._tape.in_wide_range(rows[extreme])
        return results[:, : self._count].reshape(*shape, self._count)

    def along(self, *groups: Array) -> Array:
        """As a call, for groups that are either one row or equally many, the first among those.

        What holds only the single rows, such as the parameters, is then computed once.
        """
        count = len(groups[0])
        if self._function is None or self._calls or count < _MANY_ROWS or not self._tape:
            return self(*groups)
        with np.errstate(all="ignore"):  # as in C, a fault gives NaN or infinity
            results = self._tape.columns(count, *(row for group in groups for row in group.T))
        if _extreme(results[self._count :].T).any():
            return self(*groups)
        return results[: self._count].T


def _extreme(denominators: Array) -> Array:
    """The rows in which a steep denominator comes near the ends of a float's range."""
    sizes = np.abs(denominators)
    return np.asarray(~((sizes > 1 / _EXTREME) & (sizes < _EXTREME)).all(axis=1))


def steep_denominators(expressions: Sequence[Expr], exponentials: bool = False) -> list[Expr]:
    """The denominators that hold a high power, as Hill's K^n + x^n does, or also `exponentials`.

    In real units their powers overflow long before the quotient does. Where they come near that,
    the expressions are computed again with numbers of a far wider range.
    """
    powers = set().union(*((ZERO + expression).atoms(se.Pow) for expression in expressions))
    high = {p for p in powers if not (p.args[1].is_Number and p.args[1] < 3)}
    high = {p for p in high if exponentials or p.args[0] != se.E}
    if not high:
        return []
    below = (p for p in powers if p.args[0].is_Add and p.args[1].is_Number and p.args[1] < 0)
    return sorted((p for p in below if not high.isdisjoint(p.atoms(se.Pow))), key=str)


def gradients(expressions: Sequence[Expr], symbols: Sequence[Expr]) -> list[tuple[int, int, Expr]]:
    """The derivatives that are not identically zero, as (row, column, derivative)."""
    columns = {symbol: column for column, symbol in enumerate(symbols)}
    entries = []
    for row, expression in enumerate(expressions):
        for column in sorted(columns[s] for s in expression.free_symbols if s in columns):
            entry = derivative(expression, symbols[column])
            if entry != 0:
                entries.append((row, column, entry))
    return entries


def derivative(expression: Expr, symbol: Expr) -> Expr:
    """A partial derivative that stays finite where the base of a power is 0, if the true one does.

    symengine's own has n*(x/K)^n/x for (x/K)^n, 0*log(0) for that of x^n by n, and a switch
    between zeros for that of a step. For a logistic curve it has inf/inf far from the middle.
    """
    if symbol not in expression.free_symbols or isinstance(expression, se.floor):
        return ZERO
    if not any(map(_needs_care, expression.atoms(*_MAY_NEED_CARE))):
        return expression.diff(symbol)
    args = expression.args
    if logistic := _logistic(expression):
        rest, factor, exponent = logistic
        rising = derivative(factor, symbol) + factor * derivative(exponent, symbol)
        share = rising / (factor + rest * se.exp(-exponent)) + derivative(rest, symbol) / args[0]
        return args[1] * expression * share
    if isinstance(expression, se.Piecewise):
        sloped = [(derivative(piece, symbol), on) for piece, on in pieces(args)]
        return ZERO if all(slope == 0 for slope, _ in sloped) else se.Piecewise(*sloped)
    slopes = {index: derivative(arg, symbol) for index, arg in enumerate(args)}
    return se.Add(*(_partial(expression, i) * slope for i, slope in slopes.items() if slope != 0))


def _needs_care(part: Expr) -> bool:
    plain = part.is_Pow and (part.args[0] == se.E or part.args[1].is_Number)
    return not plain or _logistic(part) is not None


def _logistic(part: Expr) -> tuple[Expr, Expr, Expr] | None:
    """The a, b and u of 1/(a + b·exp(u))^n."""
    if not (part.is_Pow and part.args[0].is_Add and part.args[1].is_negative):
        return None
    for term in part.args[0].args:
        for factor in factors(term):
            if factor.is_Pow and factor.args[0] == se.E:
                return part.args[0] - term, term / factor, factor.args[1]
    return None


def _partial(expression: Expr, index: int) -> Expr:
    """The derivative of a sum, product, power or function by its argument number `index`."""
    args = list(expression.args)
    if expression.is_Add:
        return ONE
    if expression.is_Mul:
        return se.Mul(*args[:index], *args[index + 1 :])
    if expression.is_Pow:
        base, power = args
        if index == 1 and not base.free_symbols:
            return (
                ZERO if base == 0 else expression * (se.nan if base.is_negative else se.log(base))
            )
        if index == 1:
            return expression * se.Piecewise((0, se.Eq(base, 0)), (se.log(base), True))
        slope = power * base ** (power - 1)
        # Higher derivatives of x^n reach x^0 if n is whole, and 0*x^-1 is no number at x = 0.
        is_lowered = power.is_Add and power.args[0].is_negative
        return (
            se.Piecewise((0, se.Eq(base**2 + power**2, 0)), (slope, True)) if is_lowered else slope
        )
    if isinstance(expression, se.FunctionSymbol):
        return function_of(expression).partial(expression.args, index)
    stand_ins = se.symbols([f"inner{i}" for i in range(len(args))])
    outer = expression.func(*stand_ins).diff(stand_ins[index])
    return outer.xreplace(dict(zip(stand_ins, args, strict=True)))


def cancel(expression: Expr, symbol: Expr, root: Expr) -> Expr | None:
    """The g of expression = (symbol - root)*g, or None if no such factor shows."""
    if expression == 0:
        return ZERO
    if symbol not in expression.free_symbols:
        return None
    if expression == symbol:
        return ONE if root == 0 else None
    args = list(expression.args)
    if expression.is_Mul:
        for index, factor in enumerate(args):
            if (quotient := cancel(factor, symbol, root)) is not None:
                return se.Mul(*args[:index], quotient, *args[index + 1 :])
    elif expression.is_Pow and args[1].is_Number and args[1] >= 1:
        if (quotient := cancel(args[0], symbol, root)) is not None:
            return quotient * args[0] ** (args[1] - 1)
    elif isinstance(expression, se.Piecewise):
        quotients = [(cancel(piece, symbol, root), on) for piece, on in pieces(args)]
        if all(quotient is not None for quotient, _ in quotients):
            return se.Piecewise(*quotients)
    elif expression.is_Add:
        terms = [cancel(term, symbol, root) for term in args]
        if all(term is not None for term in terms):
            return se.Add(*terms)
        slope = expression.diff(symbol)
        if symbol not in slope.free_symbols and expression.xreplace({symbol: root}) == 0:
            return slope
    return None
