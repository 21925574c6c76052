"""Conserved totals from which any one state can be absent, as with two competing types.

No state can then give up its equation to be the remainder. So each is pulled towards the total's
value, in proportion to its own size. That changes nothing where the total has this value, and an
absent state stays absent. It only turns the total's multiplier from 1 into a known small one.
"""

from __future__ import annotations

import dataclasses

import numpy as np
import symengine as se

from ...model.symbolic.coordinates import Barriers
from ...model.symbolic.functions import derivative
from ...model.symbolic.operations import INFINITY, Expr
from ...model.system import System
from ...numerics.arrays import Array
from ...numerics.tolerances import RUNAWAY
from ...steady.totals.balance import Balance, balances

_PULL = 6.0  # e-folds in a season: enough to hold a total firmly, and no burden on the mesh
_RECOGNISED = 0.01  # relative: far above the error of any mesh in the multiplier of a pull


def pulled(system: System, season: Expr) -> tuple[System, list[Balance]]:
    """The system with pulls in place of these totals, unless those would change anything else."""
    totals, rates = balances(system), list(system.rates)
    members = [total.content.free_symbols & set(system.state_symbols) for total in totals]
    held = [
        total
        for total, own in zip(totals, members, strict=True)
        if total.pulls
        and sum(not own.isdisjoint(other) for other in members) == 1
        and not any(_can_stay_full(system, state) for state, _ in total.pulls)
    ]
    for total in held:
        symbols = {state: system.state_symbols[state] for state, _ in total.pulls}
        weights = {state: derivative(total.content, symbol) for state, symbol in symbols.items()}
        shares = {s: weights[s] * (symbol - system.lower[s]) for s, symbol in symbols.items()}
        present = se.Add(*(weights[state] * shares[state] for state in shares)) + 1 / RUNAWAY
        for state, share in shares.items():
            rates[state] -= _PULL / season * total.content * share / present
    memories = tuple(memory for memory in system.memories if memory not in held)
    return dataclasses.replace(system, rates=tuple(rates), memories=memories, _derived={}), held


def _can_stay_full(system: System, state: int) -> bool:
    """Whether its upper end is a factor of its rate. A pull would take it off that end."""
    is_bounded = system.upper[state] != INFINITY
    return (
        is_bounded and system.derived(Barriers, state).cancelled(system.rates[state], 1) is not None
    )


def without_pulls(multipliers: Array, totals: int, seasons: int) -> Array:
    """The multipliers of a cycle without those of so many pulls."""
    misses = np.abs(multipliers / np.exp(-_PULL * seasons) - 1)
    nearest = np.argsort(misses)[:totals]
    return np.delete(multipliers, nearest[misses[nearest] < _RECOGNISED])
