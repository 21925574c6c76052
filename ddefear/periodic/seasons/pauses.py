"""The equations of a model in which the season brings a development to a halt.

Those who enter a stage during its pause all mature at one instant, in a *flush*, and beside that the
outflow R(e)·v(t)/v(e) has no bound. So the formula is of no use on a mesh. Each such stage, and each
that it feeds, gets its outflow as a variable instead, which `emergence.py` sums over the cohorts.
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
from ...model.symbolic.algebra import switching_functions
from ...model.symbolic.calls import NumericFunction
from ...model.symbolic.functions import derivative
from ...model.symbolic.operations import ONE, ZERO, Expr
from ...model.system import TIME, System
from ...numerics.arrays import Array
from ...numerics.tolerances import ROUNDING
from ..branches.requirements import SLOWEST
from .ages import seasonal_speeds
from .progress import LONGEST, SeasonalSpeed
from .rewriting import as_typed, rewritten, with_formulas

_SLOW = 0.1  # of its greatest speed: the outflow of a stage that gets slower has sharp peaks
_NARROW = "100"  # the shape of a stage that stands in for one without, in guesses
_ADVICE = "Give '{}' a 'shape', which spreads them out."


@dataclass(frozen=True, kw_only=True)
class ByCohort(Distributed):
    """A stage, or its outflow, whose cohorts mature when the integral of the `pace` reaches 1.

    Its weight is a narrow one about the mean duration. That serves for first guesses and for the
    choice of a mesh, and never for the sums.
    """

    pace: Expr

    @property
    def sources(self) -> list[Expr]:
        return [self.inflow, self.mortality, self.pace]


class _MeanDuration(NumericFunction):
    """One over the mean speed. Called with the speed's `arguments`."""

    def __init__(self, speed: SeasonalSpeed) -> None:
        super().__init__("stay", speed.content)
        self._speed = speed

    def __call__(self, arguments: Array) -> Array:
        durations, left = np.full(len(arguments), np.nan), np.isfinite(arguments).all(axis=1)
        while left.any():
            values = arguments[left.argmax()]
            progress, same = self._speed.progress(values), (arguments == values).all(axis=1)
            durations[same], left[same] = np.divide(progress.length, progress.per_season), False
        return durations

    def partial(self, arguments: tuple[Expr, ...], index: int) -> Expr:
        return ZERO  # never used: seasonal cycles take differences by the parameter


def stages_by_cohort(system: System, season: Expr, rows: Array) -> list[tuple[int, ...]]:
    """The sets of stages that may be summed by cohort, at these rows of parameters; the best first.

    The last has only those that pause. A stage that slows down greatly gains too, and so does any
    that is fed by a state which a flush makes jump.
    """
    paces, known = _paces(system), {*system.parameter_symbols, TIME}
    slowest = {
        pace: min(speed.progress(values).slowest for values in rows)
        for pace, speed in system.derived(seasonal_speeds, season).items()
    }
    slow, pausing = (
        tuple(stage for stage, pace in paces.items() if slowest.get(pace, 1) <= share)
        for share in (_SLOW, SLOWEST)
    )
    able = [s for s, pace in paces.items() if pace is not None and pace.free_symbols <= known]
    every = tuple(dict.fromkeys([*slow, *able])) if slow else ()
    return list(dict.fromkeys([every, slow, pausing]))


def _paces(system: System) -> dict[int, Expr | None]:
    """The speed of each stage without a shape, or None if its duration is a formula in t."""
    speeds = {m.symbol: m.inflow for m in system.memories if m.duration == m.symbol}
    staged = {s.name for s in system.statements if isinstance(s, syntax.LifeStage)}
    own = [m for m in system.memories if m.variable < len(system.states) and not m.weight]
    return {
        m.variable: speeds.get(m.duration) if system.varies(m.duration) else ONE / m.duration
        for m in own
        if system.states[m.variable] in staged and m.duration != 0
    }


class PausedStages:
    """Rewrites a system in two steps, between which its stages may be thinned.

    In the `marked` system they have a shape, and a further parameter for a mean duration.
    """

    def __init__(self, system: System, season: Expr, pausing: tuple[int, ...]) -> None:
        self._typed, self._first, paces = system, system.states[pausing[0]], _paces(system)
        self._lines = {s.name: s for s in system.statements if isinstance(s, syntax.LifeStage)}
        self._paces: dict[int, Expr] = {stage: paces[stage] for stage in pausing}
        while True:
            self.marked = assemble(self._statements())
            fed = [stage for stage in self._fed() if stage not in self._paces]
            if not fed:
                break
            for stage in fed:
                pace = paces.get(stage)
                if pace is None or not pace.free_symbols <= {*system.parameter_symbols, TIME}:
                    raise self._refusal(
                        f"feeds a stage such as '{system.states[stage]}', whose duration is a "
                        "formula in t, or whose development holds a state"
                    )
                self._paces[stage] = pace
        self.speeds = {pace: SeasonalSpeed(system, pace, season) for pace in self._paces.values()}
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
            statements[index] = dataclasses.replace(
                statements[index],
                duration=Node("name", mark, place),
                development=None,
                shape=Node("number", _NARROW, place),
            )
            statements.append(syntax.Definition(mark, place, Node("number", "1", place)))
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
        typed = self._typed
        marks = self.marked.parameter_symbols[len(typed.parameters) :]
        paces = dict(zip(marks, self._paces.values(), strict=True))
        self._check_uses(system, set(marks))
        memories = tuple(
            ByCohort(**vars(memory), pace=paces[memory.duration])
            if memory.duration in paces
            else memory
            for memory in system.memories
        )
        kept = [*system.requirements, *(r for r in typed.requirements if r.value in self.speeds)]
        system = dataclasses.replace(system, memories=memories, requirements=tuple(kept))
        means = {m: self._means[pace].of(*self.speeds[pace].arguments) for m, pace in paces.items()}
        return as_typed(with_formulas(system, lambda formula: formula.xreplace(means)), typed)

    def check(self, rows: Array) -> None:
        """Refuse a stage that has no cohorts to follow, at any of these rows of parameters."""
        for stage, pace in self._paces.items():
            name, each = self._typed.states[stage], list(map(self.speeds[pace].progress, rows))
            if all(one.slowest < -ROUNDING for one in each):
                fault = f"the development of '{name}' is negative for part of the season"
            elif all(one.per_season <= 1 / LONGEST for one in each):
                fault = f"cycles() does not support '{name}' taking more than {LONGEST} seasons"
            elif not any(np.isfinite(one.per_season) for one in each):
                raise self._refusal(f"feeds a stage that takes no time, as '{name}' does")
            else:
                continue
            raise self._lines[name].place.error(f"{fault}.")

    def _check_uses(self, system: System, marks: set[Expr]) -> None:
        """A flush has a size, but no rate at one time, and its members have no one age."""
        outflows = self._outflows(system)
        flows = [*system.rates, *(memory.inflow for memory in system.weighted)]
        others = [memory.mortality for memory in system.memories]
        others += [memory.speed for memory in system.weighted]
        others += [part for m in system.inner_memories if not m.weight for part in m.sources]
        others += [part for event in system.events if event.repeats for part in event.formulas]
        others += [one.lag for one in system.arguments] + [one.value for one in system.named_ranges]
        if any((ZERO + part).free_symbols & marks for part in (*flows, *others)):
            raise self._refusal("has its duration() in the equations")
        others += [derivative(flow, outflow) for flow in flows for outflow in outflows]
        others += [one.present for one in system.arguments if one.delay]
        others += switching_functions(flows)
        if any((ZERO + part).free_symbols & outflows for part in others):
            raise self._refusal(
                "has its matured() anywhere but as a term or a factor in a rate or an inflow"
            )

    def _refusal(self, what: str) -> ModelError:
        return self._lines[self._first].place.error(
            "cycles() does not support a development that pauses for part of the season, if its "
            f"stage or a later one {what}. Those who enter in the pause mature all at once. "
            + _ADVICE.format(self._first)
        )
