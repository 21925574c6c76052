"""The equations of a model whose stages are summed over their cohorts.

Those who enter a stage during its pause all mature at one instant, in a *flush*, and beside that
the outflow R(e)·v(t)/v(e) has no bound. So the formula is of no use on a mesh. Nor is it if it
jumps on a date that the states decide. Each such stage, and each that it feeds, gets its outflow as
a variable instead, which `emergence.py` sums.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...errors import ModelError
from ...model.language import syntax
from ...model.language.assembly import assemble
from ...model.language.syntax import Node
from ...model.memory.distributed import Distributed
from ...model.memory.protocol import Accumulation
from ...model.symbolic.algebra import switching_functions
from ...model.symbolic.calls import NumericFunction
from ...model.symbolic.functions import derivative
from ...model.symbolic.operations import ONE, ZERO, Expr
from ...model.system import TIME, Requirement, System
from ...numerics.arrays import Array
from ...numerics.tolerances import ROUNDING
from .progress import LONGEST, SeasonalSpeed
from .rewriting import as_typed, rewritten, with_formulas

_NARROW = "100"  # the shape of a stage that stands in for one without, in guesses
_SPEED = "the speed of {}"


@dataclass(frozen=True, kw_only=True)
class ByCohort(Distributed):
    """A stage, or its outflow, whose cohorts mature when the integral of the `pace` reaches 1.

    Its weight is a narrow one, which serves for first guesses and for the choice of a mesh, and
    never for the sums. A pace that holds a state is also its speed. Another only sets its mean.
    """

    pace: Expr
    is_outflow: bool

    @property
    def sources(self) -> list[Expr]:
        return [self.inflow, self.mortality, self.pace]

    def at_rest(self) -> Expr:
        return super().at_rest() * (self.speed if self.is_outflow else ONE)


class _MeanDuration(NumericFunction):
    """One over the mean speed. Called with the speed's `arguments`."""

    def __init__(self, speed: SeasonalSpeed) -> None:
        super().__init__("stay", speed.content)
        self._speed = speed

    def __call__(self, arguments: Array) -> Array:
        durations = np.full(len(arguments), np.nan)
        left = np.asarray(np.isfinite(arguments).all(axis=1))
        while left.any():
            values = arguments[left.argmax()]
            progress, same = self._speed.progress(values), (arguments == values).all(axis=1)
            durations[same], left[same] = np.divide(progress.length, progress.per_turn), False
        return durations

    def partial(self, arguments: tuple[Expr, ...], index: int) -> Expr:
        return ZERO  # never used: seasonal cycles take differences by the parameter


def paces_of(system: System) -> dict[int, Expr]:
    """The speed of each stage without a shape, unless its duration is a formula in t."""
    speeds = {m.symbol: m.inflow for m in system.memories if m.duration == m.symbol}
    own = [m for m in system.memories if m.variable in system.stages and not m.weight]
    own = [m for m in own if m.duration != 0]
    return {
        m.variable: speeds[m.duration] if m.duration in speeds else ONE / m.duration
        for m in own
        if m.duration in speeds or not system.varies(m.duration)
    }


class CohortStages:
    """Rewrites a system in two steps, between which its stages may be thinned.

    In the `marked` system these `stages` have a shape, and a further parameter for a mean duration.
    The `cause` says why the first of them is summed by cohort.
    """

    def __init__(self, system: System, season: Expr, stages: tuple[int, ...], cause: str) -> None:
        self._typed, self._first, self._cause = system, system.states[stages[0]], cause
        self._lines = {s.name: s for s in system.statements if isinstance(s, syntax.LifeStage)}
        self._paces, paces, known = (
            dict[int, Expr](),
            paces_of(system),
            {*system.parameter_symbols, TIME},
        )
        while stages:
            if not set(stages) <= paces.keys():
                raise self.refusal("has a duration that is 0, or a formula in t")
            self._paces |= {stage: paces[stage] for stage in stages}
            self.marked = assemble(self._statements())
            stages = tuple(stage for stage in self._fed() if stage not in self._paces)
        driven = [pace for pace in self._paces.values() if pace.free_symbols <= known]
        self.speeds = {pace: SeasonalSpeed(system, pace, season) for pace in driven}
        self._means = {pace: _MeanDuration(speed) for pace, speed in self.speeds.items()}

    def _statements(self) -> list[syntax.Statement]:
        states = self._typed.states
        steady = {states[s] for s, pace in self._paces.items() if not self._typed.varies(pace)}

        def written_out(node: Node) -> Node:
            """duration(J) of a stage with a fixed one, which the mark is not to replace."""
            if (node.kind, node.text) == ("call", "duration") and node.args[0].text in steady:
                line = self._lines[node.args[0].text]
                inverse = Node("operator", "inv", node.place, (line.development or node,))
                return written_out(line.duration or inverse)
            return Node(node.kind, node.text, node.place, tuple(map(written_out, node.args)))

        statements = list(rewritten(self._typed.statements, Node, written_out))
        for name in (states[stage] for stage in self._paces):
            place, mark = self._lines[name].place, f"the duration of {name}"
            index = self._typed.statements.index(self._lines[name])
            development = statements[index].development
            statements[index] = dataclasses.replace(
                statements[index],
                duration=Node("name", mark, place),
                development=None,
                shape=Node("number", _NARROW, place),
            )
            statements.append(syntax.Definition(mark, place, Node("number", "1", place)))
            if development:  # Its formula is needed with the new numbers of the variables.
                statements.append(syntax.Output(_SPEED.format(name), place, development))
        return statements

    def _outflows(self, system: System) -> set[Expr]:
        return {memory.outflow for memory in system.memories if memory.variable in self._paces}

    def _fed(self) -> Iterator[int]:
        """The stages without a shape into which these outflows go."""
        outflows = self._outflows(self.marked)
        for memory in self.marked.memories:
            is_plain_stage = memory.variable in self.marked.stages and not memory.weight
            if is_plain_stage and memory.inflow.free_symbols & outflows:
                yield memory.variable

    def finished(self, system: System) -> System:
        """From the `marked` system, or one that was made of it."""
        typed, means, paces = self._typed, {}, {}
        marks = self.marked.parameter_symbols[len(typed.parameters) :]
        for mark, (stage, pace) in zip(marks, self._paces.items(), strict=True):
            speed = self.speeds.get(pace)
            means[mark] = self._means[pace].of(*speed.arguments) if speed else ONE
            paces[mark] = pace if speed else system.outputs[_SPEED.format(typed.states[stage])]

        def by_cohort(memory: Accumulation) -> Accumulation:
            pace, is_outflow = paces[memory.duration], memory.variable not in self._paces
            parts = vars(memory) | {"speed": ONE if pace in self.speeds else pace}
            return ByCohort(**parts, pace=pace, is_outflow=is_outflow)

        memories = tuple(by_cohort(m) if m.duration in paces else m for m in system.memories)
        needs = [
            Requirement(pace, f"the development of '{name}' is negative", self._lines[name].place)
            for name, pace in zip(
                (typed.states[s] for s in self._paces), paces.values(), strict=True
            )
            if system.varies(pace)
        ]
        system = dataclasses.replace(
            system, memories=memories, requirements=(*system.requirements, *needs)
        )
        self._check_uses(system, set(marks))
        return as_typed(with_formulas(system, lambda formula: formula.xreplace(means)), typed)

    def check(self, rows: Array) -> None:
        """Refuse a stage that has no cohorts to follow, at any of these rows of parameters."""
        for stage, pace in (pair for pair in self._paces.items() if pair[1] in self.speeds):
            name, each = self._typed.states[stage], list(map(self.speeds[pace].progress, rows))
            if all(one.slowest < -ROUNDING for one in each):
                fault = f"the development of '{name}' is negative for part of the season"
            elif all(one.per_turn <= 1 / LONGEST for one in each):
                fault = f"cycles() does not support '{name}' taking more than {LONGEST} seasons"
            elif not any(np.isfinite(one.per_turn) for one in each):
                raise self.refusal("has a duration that is 0, or a formula in t")
            else:
                continue
            raise self._lines[name].place.error(f"{fault}.")

    def _check_uses(self, system: System, marks: set[Expr]) -> None:
        """An outflow is only known by what it adds up to, and a flush has no one age."""
        outflows = self._outflows(system)
        flows = [*system.rates, *(memory.inflow for memory in system.weighted)]
        others = [memory.mortality for memory in system.memories]
        others += [memory.speed for memory in system.weighted]
        others += [part for m in system.inner_memories if not m.weight for part in m.sources]
        others += [part for event in system.events if event.repeats for part in event.formulas]
        others += [one.lag for one in system.arguments] + [one.value for one in system.named_ranges]
        if any((ZERO + part).free_symbols & marks for part in (*flows, *others)):
            raise self.refusal("has its duration() in the equations")
        others += [derivative(flow, outflow) for flow in flows for outflow in outflows]
        others += [one.present for one in system.arguments if one.delay]
        others += switching_functions(flows)
        if any((ZERO + part).free_symbols & outflows for part in others):
            raise self.refusal(
                "has its matured() anywhere but as a term or a factor in a rate or an inflow"
            )

    def refusal(self, what: str) -> ModelError:
        return self._lines[self._first].place.error(
            f"cycles() does not support {self._cause}, if that stage or one that it feeds {what}. "
            f"Give '{self._first}' a 'shape', or simulate the model."
        )
