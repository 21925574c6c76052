"""Rewriting the formulas or the statements of a system."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import symengine as se

from ...errors import ModelError
from ...model.symbolic.operations import Expr
from ...model.system import System
from ...steady.totals.balance import balances

SPARE = se.Symbol("spare")  # a further parameter, which is varied where none is
_PARTS = ("delays", "arguments", "rates", "memories", "outputs", "requirements", "events")
_AS_TYPED = ("statements", "parameters", "parameter_symbols", "defaults")
_NAMES = ("symbol", "present")  # the fields that name a variable, and do not read it


def rewritten(value: Any, kind: type, rewrite: Callable[[Any], Any]) -> Any:
    """A structure of records, with each part of this kind rewritten."""
    if isinstance(value, kind):
        return rewrite(value)
    if isinstance(value, tuple):
        return tuple(rewritten(part, kind, rewrite) for part in value)
    if isinstance(value, dict):
        return {key: rewritten(part, kind, rewrite) for key, part in value.items()}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        names = (f.name for f in dataclasses.fields(value) if f.init and f.name not in _NAMES)
        old = {name: getattr(value, name) for name in names}
        new = rewritten(old, kind, rewrite)
        return value if new == old else dataclasses.replace(value, **new)
    return value


def with_formulas(system: System, rewrite: Callable[[Expr], Expr]) -> System:
    names = (*_PARTS, "named_ranges")
    parts = {name: rewritten(getattr(system, name), se.Basic, rewrite) for name in names}
    return dataclasses.replace(system, **parts, _derived={})


def as_typed(system: System, typed: System) -> System:
    """A system that was assembled anew with marks, without those and with the conserved totals."""
    known, totals = {*typed.state_symbols, *typed.parameter_symbols}, []
    for total in balances(typed):
        if not total.remainder.free_symbols <= known:
            raise ModelError(
                f"cycles() does not support the conserved total {total.text}, which holds an "
                "integral, beside a factor on a stage or a development that pauses. Write one "
                "state as the total less the others, in place of its equation."
            )
        totals.append(dataclasses.replace(total, inflow=system.rates[total.variable]))
    unchanged = {name: getattr(typed, name) for name in _AS_TYPED}
    memories = (*system.memories, *totals)
    return dataclasses.replace(system, **unchanged, memories=memories, _derived={})
