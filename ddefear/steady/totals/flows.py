"""Each rate as a sum of flows at the present time, less the change of what is under way.

A delayed flow is the present one, but for what is in transit: g(t - τ) = g - d/dt ∫ g over the last
τ. So a weighted sum of the states is conserved, with what is in transit, if its flows cancel.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import symengine as se

from ...model.memory.weights import Weight
from ...model.symbolic.algebra import factors
from ...model.symbolic.functions import VectorFunction
from ...model.symbolic.operations import ONE, ZERO, Expr
from ...model.system import TIME, System
from ...numerics.arrays import Array

_MOST_TERMS = 2000  # of one product; a larger one is left as it is
_HIGHEST_POWER = 4  # of a sum that is multiplied out
_CONSTANT = se.Symbol("constant flow")  # as a key, the number 1 would pass for the second state


class Transit(NamedTuple):
    """The integral of a `flow` over the last `lag`; or, with no lag, what a memory has yet to give.

    In the second case the flow is that memory's symbol.
    """

    flow: Expr
    lag: Expr | None


Terms = dict[Expr, Expr]  # the part that holds variables -> its factor in the parameters
Ledger = dict[Expr | Transit, Expr]


def terms_of(expression: Expr, fixed: frozenset[Expr]) -> Terms:
    """The expression multiplied out, as far as it holds more than the `fixed` symbols."""
    if expression.free_symbols <= fixed:
        return {ONE: expression}
    args, found = expression.args, defaultdict[Expr, Expr](lambda: ZERO)
    if expression.is_Add:
        for addend in args:
            for part, factor in terms_of(addend, fixed).items():
                found[part] += factor
        return found
    if expression.is_Pow and args[0] == se.E and args[1].is_Add:
        # A constant survival merges with any other exponential in its product.
        constant = se.Add(*(term for term in args[1].args if term.free_symbols <= fixed))
        return {se.exp(args[1] - constant): se.exp(constant)}
    is_sum = expression.is_Pow and args[0].is_Add and args[1].is_Integer
    if is_sum and 1 < args[1] <= _HIGHEST_POWER:
        args = [args[0]] * int(args[1])
    elif not expression.is_Mul:
        return {expression: ONE}
    product: Terms = {ONE: ONE}
    for terms in (terms_of(arg, fixed) for arg in args):
        if len(product) * len(terms) > _MOST_TERMS:
            return {expression: ONE}
        found = defaultdict(lambda: ZERO)
        for left, a in product.items():
            for right, b in terms.items():
                found[left * right] += a * b
        product = found
    return product


class RateLedgers:
    """The rates of a system, at some rows of parameter values.

    With `divide`, quotients are put in a form in which S/N + I/N and 1 are the same for N = S + I.
    """

    def __init__(self, system: System, values: Array, divide: bool) -> None:
        self._system, self._values, self._divide = system, values, divide
        self._fixed = frozenset(system.parameter_symbols)
        self._arguments = {argument.symbol: argument for argument in system.arguments}
        self._lags = dict(zip(system.delays, system.delay_values(values).T, strict=True))
        # The symbols for a variable at a lag which the model itself may not use.
        self.readings: dict[Expr, tuple[int, Expr]] = {}
        self._linear = {
            m.symbol: m
            for m in system.inner_memories
            if m.content == m.symbol and m.mortality == 0 and m.speed == 1
            if not system.varies(m.duration) and self._is_positive(m.weight, m.given)
        }

    def _is_positive(self, weight: Weight | None, given: tuple[Expr, ...]) -> bool:
        """Only then is a memory's duration its mean age."""
        if weight is None:
            return True
        rows = VectorFunction([self._system.parameter_symbols], given)(self._values)
        return all((weight.pieces(row).values >= 0).all() for row in rows)

    def ledger(self, rate: Expr) -> Ledger:
        """rate = Σ factor·flow - d/dt Σ factor·transit."""
        found: Ledger = defaultdict(lambda: ZERO)
        for part, factor in self._terms(rate).items():
            flow, lag = self._advanced(part)
            if lag != 0:
                found[Transit(flow, lag)] += factor
            if memory := self._linear.get(flow):
                found[Transit(flow, None)] += factor
                gain = replace(memory, inflow=ONE).at_rest()
                for key, share in self.ledger(memory.inflow).items():
                    found[key] += factor * gain * share
            else:
                found[_CONSTANT if flow == ONE else flow] += factor
        return found

    def of_state(self, state: int) -> Ledger:
        """The ledger of its rate, with what each repeated event adds to it as further flows."""
        found, x = self.ledger(self._system.rates[state]), self._system.state_symbols[state]
        for number, event in enumerate(e for e in self._system.events if e.repeats):
            after = event.changes.get(state, x * event.factors.get(state, ONE))
            for part, factor in self._terms(after - x).items():
                found[se.Symbol(f"event {number}") * part] += factor
        return found

    def _terms(self, rate: Expr) -> Terms:
        terms = terms_of(rate, self._fixed)
        if not self._divide:
            return terms
        divided = (factor * self._divided(part) for part, factor in terms.items())
        return terms_of(se.Add(*divided), self._fixed)

    def _divided(self, part: Expr) -> Expr:
        """x/(x + y) as 1 - y/(x + y): no numerator keeps the first variable of its denominator."""
        for power in factors(part):
            if not (power.is_Pow and power.args[0].is_Add and power.args[1] == -1):
                continue
            below, terms = power.args[0], terms_of(power.args[0], self._fixed)
            plain = [self._arguments[x] for x in terms if x in self._arguments]
            if not plain:
                continue
            x = min(plain, key=lambda argument: argument.variable).symbol
            rest = se.Add(*(factor * other for other, factor in terms.items() if other != x))
            whole = (f.args for f in factors(part) if f.is_Pow and f.args[1].is_Integer)
            held = x in factors(part) or any(base == x and n > 0 for base, n in whole)
            if held and x not in rest.free_symbols:
                less = terms_of((part / x * below - part / x * rest) / terms[x], self._fixed)
                return se.Add(*(factor * self._divided(one) for one, factor in less.items()))
        return part

    def _advanced(self, part: Expr) -> tuple[Expr, Expr]:
        """The flow of which this is an earlier value, and by how much."""
        read = [self._arguments[s] for s in part.free_symbols if s in self._arguments]
        if not read or any(self._system.varies(a.lag) for a in read):
            return part, ZERO
        read.sort(key=lambda argument: argument.delay)
        least = min((argument.lag for argument in read), key=lambda lag: self._lags[lag].sum())
        if any((self._lags[argument.lag] < self._lags[least]).any() for argument in read):
            return part, ZERO
        later = {a.symbol: self._reading(a.variable, se.expand(a.lag - least)) for a in read}
        return part.xreplace(later | {TIME: TIME + least}), least

    def _reading(self, variable: int, lag: Expr) -> Expr:
        if lag.is_zero:
            return self._system.arguments[variable].symbol
        symbol = se.Symbol(f"variable {variable} at {lag}")
        self.readings[symbol] = variable, lag
        return symbol
