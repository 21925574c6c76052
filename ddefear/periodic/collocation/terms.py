"""The expressions that cycles need of a model, and their derivatives, as numeric functions."""

from __future__ import annotations

from collections import defaultdict

from ...model.symbolic.algebra import switching_functions
from ...model.symbolic.coordinates import Barriers
from ...model.symbolic.functions import VectorFunction, derivative, gradients
from ...model.symbolic.operations import ZERO, Expr
from ...model.system import TIME, System

# For each state, the numbers of the barriers below and above it that its coordinate is based on.
Ends = tuple[tuple[int | None, int | None], ...]


class CycleTerms:
    """Each variable's rate, and then what each memory is a sum of.

    A memory's terms start at `inflows[variable]`, with its inflow and its mortality. Then comes
    its speed if it has a weight, or else its duration and its content if that duration varies.
    So it is if there is no duration at all, as for the remainder of a conserved total.
    """

    def __init__(self, system: System, index: int, ends: Ends) -> None:
        terms, self.divided = _rates(system, ends)
        self.inflows: dict[int, int] = {}
        for memory in system.memories:
            self.inflows[memory.variable] = len(terms)
            terms += [memory.inflow, memory.mortality]
            if memory.weight:
                terms.append(memory.speed)
            elif system.varies(memory.duration) or memory.duration == 0:
                terms += [memory.duration, memory.content]
        self.count = len(terms)

        symbols, parameters = [a.symbol for a in system.arguments], system.parameter_symbols
        delays = _delays(system)
        self.varying = [number for number, delay in enumerate(delays) if system.varies(delay)]
        lags = [delays[number] for number in self.varying]
        self.nesting = _nesting(system, self.varying)
        self.moving = [k for k, a in enumerate(system.arguments) if a.delay in self.varying]
        by_value, entries = _total_derivatives(system, terms, parameters[index], self.varying)
        entries = {(variable, variable): ZERO for variable in range(system.size)} | entries
        self.entries = list(entries)
        self.function = VectorFunction(
            [symbols, [system.arguments[k].slope for k in self.moving], parameters, [TIME]],
            [*terms, *by_value, *entries.values()],
        )
        self.terms = VectorFunction([symbols, parameters, [TIME]], terms)
        switched = [*system.all_rates(), *(memory.mortality for memory in system.memories), *lags]
        switched += [source for memory in system.weighted for source in memory.sources]
        kinks = [s for s in switching_functions(switched) if not s.free_symbols.isdisjoint(symbols)]
        self.kinked = bool(kinks)
        self.switches = VectorFunction([symbols, parameters, [TIME]], kinks)
        self.lags = VectorFunction([symbols, parameters, [TIME]], lags)
        fixed = [ZERO if system.varies(delay) else delay for delay in delays]
        self.delays = VectorFunction(
            [parameters], [*fixed, *(derivative(delay, parameters[index]) for delay in fixed)]
        )


def _rates(system: System, ends: Ends) -> tuple[list[Expr], list[list[bool]]]:
    """The coordinates' rates, and whether each has yet to be divided by its distance from an end.

    Those come as two rows, for the lower and the upper end.
    """
    rates = system.all_rates()
    divided = [[False] * system.size, [False] * system.size]
    for state, (low, high) in enumerate(ends):
        barriers = system.derived(Barriers, state)
        for side, level in enumerate((low, high)):
            if level is not None:
                quotient = barriers.cancelled(rates[state], level)
                divided[side][state] = quotient is None
                if quotient is not None:
                    rates[state] = -quotient if side else quotient
        if low is not None and high is not None:
            rates[state] *= barriers.levels[high] - barriers.levels[low]
        elif high is not None:  # log(high - x) falls as x rises
            rates[state] *= -1
    return rates, divided


def _delays(system: System) -> list[Expr]:
    """The delays, with 0 for one that is only the mean age of a weight: nothing is read there."""
    read = {argument.lag for argument in system.arguments}
    read |= {memory.duration for memory in system.memories if not memory.weight}
    unread = {memory.duration for memory in system.weighted} - read
    return [ZERO if delay in unread else delay for delay in system.delays]


def _nesting(system: System, varying: list[int]) -> int:
    """The longest chain of varying delays, in which each holds a variable at the one before."""
    depths = [0] * len(system.delays)
    for number in varying:
        held = system.delays[number].free_symbols
        inner = (depths[argument.delay] for argument in system.arguments if argument.symbol in held)
        depths[number] = 1 + max(inner, default=0)
    return max(depths)


def _total_derivatives(
    system: System, terms: list[Expr], parameter: Expr, varying: list[int]
) -> tuple[list[Expr], dict[tuple[int, int], Expr]]:
    """The derivatives by the parameter, and by the arguments as {(term, argument): derivative}.

    What lengthens a delay moves the time at which a variable is read: d x(t - τ) = dx - x′ dτ.
    """
    symbols = [argument.symbol for argument in system.arguments]
    by_value = [derivative(term, parameter) for term in terms]
    entries = {(row, column): entry for row, column, entry in gradients(terms, symbols)}
    for number in reversed(varying):  # a delay holds only arguments with earlier ones
        by_lag: dict[int, Expr] = defaultdict(lambda: ZERO)
        for (row, column), entry in entries.items():
            if system.arguments[column].delay == number:
                by_lag[row] -= entry * system.arguments[column].slope
        lag = system.delays[number]
        for row, pull in by_lag.items():
            by_value[row] += pull * derivative(lag, parameter)
            for _, column, entry in gradients([lag], symbols):
                entries[row, column] = entries.get((row, column), ZERO) + pull * entry
    return by_value, entries
