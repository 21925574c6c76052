"""The equations of a model whose stages are thinned by pulses.

Of those who entered a stage of the duration τ, only the product of the factors of the last τ
matures. That product is a step function of the time, and multiplies `matured(J)`. A stage with a
shape keeps its formulas: its sums over the cohorts take each pulse as a burst of mortality.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import symengine as se

from ...model.events import Event
from ...model.language import syntax
from ...model.language.assembly import assemble
from ...model.language.syntax import Node
from ...model.symbolic.operations import ZERO, Expr
from ...model.system import TIME, System
from .rewriting import as_typed, rewritten, with_formulas

# Of the time between pulses. A step of the forcing at a pulse's very time has then happened.
JUST_AFTER = 1e-11

Repeats = tuple[tuple[int, int], ...]  # the number of each event, and how often it is in a season


def thinned(
    system: System, repeats: Repeats, timed: Callable[[System], System]
) -> tuple[System, dict[int, int]]:
    """The system, and for each memory that the pulses thin the stage whose factors it takes.

    `timed` writes the durations that vary as formulas in the time.
    """
    stages = sorted({stage for number, _ in repeats for stage in system.events[number].factors})
    if not stages:
        return timed(system), {}
    marked = timed(assemble(_marked(system, [system.states[stage] for stage in stages])))
    marks = dict(zip(stages, marked.parameter_symbols[len(system.parameters) :], strict=True))
    takes = {stage: stage for stage in stages}
    for stage, mark in marks.items():
        takes |= {m.variable: stage for m in marked.weighted if mark in m.mortality.free_symbols}
    durations = {memory.variable: memory.duration for memory in marked.memories}
    events = [(marked.events[number], count) for number, count in repeats]
    stage_of = {mark: stage for stage, mark in marks.items()}

    def unmarked(value: Expr) -> Expr:
        if value.free_symbols.isdisjoint(stage_of):
            return value
        calls = [call for call in value.atoms(se.atan2) if call.args[0] in stage_of]
        shares = {
            call: _spared(events, stage, durations[stage]).xreplace({TIME: call.args[1]})
            for call in calls
            for stage in [stage_of[call.args[0]]]
        }
        return value.xreplace(shares).xreplace(dict.fromkeys(stage_of, ZERO))

    memories = [
        dataclasses.replace(m, outflow=m.outflow * _spared(events, m.variable, m.duration))
        if m.variable in stages and not m.weight
        else m
        for m in marked.memories
    ]
    rates = list(marked.rates)
    for memory in (memory for memory in memories if memory.variable in stages):
        rates[memory.variable] = memory.rate
    marked = dataclasses.replace(marked, memories=tuple(memories), rates=tuple(rates))
    return as_typed(with_formulas(marked, unmarked), system), takes


def _marked(system: System, names: list[str]) -> list[syntax.Statement]:
    """The statements with a further parameter for each stage, which shows where its factors go.

    It is added to the mortality of a stage with a shape. Another's outflow is multiplied by
    atan2(mark, t), which no algebra takes apart, and which is delayed along with the outflow.
    """
    stages = {s.name: s for s in system.statements if isinstance(s, syntax.LifeStage)}

    def mark(name: str) -> Node:
        return Node("name", f"the mark of {name}", stages[name].place)

    def rewrite(node: Node) -> Node:
        name = node.args[0].text if (node.kind, node.text) == ("call", "matured") else ""
        if name in names and stages[name].shape is None:
            time = Node("name", "t", node.place)
            share = Node("operator", "atan2", node.place, (mark(name), time))
            return Node("operator", "*", node.place, (node, share))
        return Node(node.kind, node.text, node.place, tuple(map(rewrite, node.args)))

    statements = list(rewritten(system.statements, Node, rewrite))
    for index, one in enumerate(statements):
        if isinstance(one, syntax.LifeStage) and one.name in names and one.shape is not None:
            mortality = Node("operator", "+", one.place, (one.mortality, mark(one.name)))
            statements[index] = dataclasses.replace(one, mortality=mortality)
    marks = (mark(name) for name in names)
    return statements + [
        syntax.Definition(m.text, m.place, Node("number", "0", m.place)) for m in marks
    ]


def _spared(events: list[tuple[Event, int]], stage: int, duration: Expr) -> Expr:
    """The product of a stage's factors over the last `duration`."""
    shares = []
    for event, count in (pair for pair in events if stage in pair[0].factors):
        factor, between = event.factors[stage], ZERO + event.period
        # A factor that changes with the season is a pulse of its own at each of its times.
        count = count if TIME in factor.free_symbols else 1
        for first in (event.time + between * turn for turn in range(count)):
            now, then = (se.floor((t - first) / (between * count)) for t in (TIME, TIME - duration))
            shares.append(factor.xreplace({TIME: first + JUST_AFTER * between}) ** (now - then))
    return se.Mul(*shares)
