"""A model in which one named expression is multiplied by a further parameter, its share."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import ModelError, suggest
from .language import syntax
from .language.assembly import assemble
from .language.syntax import Node, Statement
from .model import Model, spelling, system_of, values_of
from .system import System

# With a space in them, these can be no name of the user's.
SHARE, FLOW = "the share", "the flow"


def _is_flow(statement: Statement) -> bool:
    if isinstance(statement, syntax.Function):
        return statement.arguments == ("t",)
    return isinstance(statement, syntax.Definition)


def flow_names(system: System) -> list[str]:
    """The named expressions, with those that are written as functions of t."""
    return [s.name for s in system.statements if _is_flow(s) and s.name not in system.parameters]


def with_share(model: Model, name: object, share: float = 1.0, in_parts: bool = False) -> Model:
    """The same model, with the share as its last parameter and the expression as the output FLOW.

    All else has the number that it has in the model. `in_parts`, a sum of named expressions has
    the share in each of those.
    """
    system = system_of(model).derived(_with_share, _flow_name(model, name), in_parts)
    other = object.__new__(type(model))
    vars(other).update(vars(model), _system=system, _values=np.r_[values_of(model), share])
    return other


def _with_share(system: System, name: str, in_parts: bool) -> System:
    known = flow_names(system)
    flows = {s.name: s for s in system.statements if _is_flow(s) and s.name in known}
    scaled, place = _parts(flows, name) if in_parts else [name], flows[name].place

    def with_factor(statement: Statement) -> Statement:
        if not (_is_flow(statement) and statement.name in scaled):
            return statement
        node = Node("operator", "*", place, (Node("name", SHARE, place), _formula(statement)))
        if isinstance(statement, syntax.Function):
            return replace(statement, body=node)
        assert isinstance(statement, syntax.Definition)
        return replace(statement, value=node)

    flow = Node("name", name, place)
    if isinstance(flows[name], syntax.Function):
        flow = Node("call", name, place, (Node("name", "t", place),))
    share = syntax.Definition(SHARE, place, Node("number", "1", place))
    return assemble([*map(with_factor, system.statements), share, syntax.Output(FLOW, place, flow)])


def _formula(flow: Statement) -> Node:
    assert isinstance(flow, syntax.Function | syntax.Definition)
    return flow.body if isinstance(flow, syntax.Function) else flow.value


def _parts(flows: dict[str, Statement], name: str) -> list[str]:
    """The named expressions of which this one is the sum, or else itself.

    None may hold another, which would then have the share twice.
    """

    def summands(name: str) -> list[str]:
        node = _formula(flows[name])
        terms = node.args if (node.kind, node.text) == ("operator", "+") else ()
        if terms and all(term.kind in ("name", "call") and term.text in flows for term in terms):
            return [part for term in terms for part in summands(term.text)]
        return [name]

    parts = summands(name)
    held, pending = set[str](), list(parts)
    while pending:
        more = {node.text for node in _formula(flows[pending.pop()]).walk()} & flows.keys()
        pending += more - held
        held |= more
    return parts if held.isdisjoint(parts) else [name]


def _flow_name(model: Model, given: object) -> str:
    """The name as the model spells it, or an error that says what it is instead."""
    if not isinstance(given, str):
        raise ModelError(f"births must be the name of an expression, not {given!r:.60}.")
    system, name = system_of(model), spelling(model, given)
    known = flow_names(system)
    if name in known:
        return name
    advice = (
        "Give the flow of births or of new infections a name, as in 'births = b*x', and use that "
        "name in the equations."
    )
    kinds = {s.name: "a function" for s in system.statements if isinstance(s, syntax.Function)}
    kinds |= {one.name: "an input" for one in system.inputs}
    kinds |= dict.fromkeys(system.parameters, "a parameter")
    kinds |= dict.fromkeys(system.states, "a state")
    if name in kinds:
        raise ModelError(f"'{name}' is {kinds[name]}, not a named expression. {advice}")
    hint = suggest(name, known, "named expressions")
    advised = "" if hint.endswith("?") else f" {advice}"
    raise ModelError(f"the model has no named expression '{name:.60}'.{hint}{advised}")
