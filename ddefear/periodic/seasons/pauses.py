"""Which stages are to be summed over their cohorts: those that pause, and some others."""

from __future__ import annotations

import numpy as np

from ...model.symbolic.functions import VectorFunction
from ...model.symbolic.operations import Expr
from ...model.system import TIME, System
from ...numerics.arrays import Array
from ...steady.starts import scattered
from ..branches.requirements import SLOWEST
from .ages import seasonal_speeds
from .by_cohort import ByCohort, paces_of
from .calendar import GRID, ORIGIN, SeasonCalendar
from .thinning import Repeats

_SLOW = 0.1  # of its greatest speed: the outflow of a stage that gets slower has sharp peaks
_PROBES, _PHASES = 8, GRID[::16]  # random states, and the times at which a speed is tried on them
_PAUSE = "a development that pauses for part of the season"
_STEERED = "pulses or steps of the forcing together with a development that holds a state"
_CROWDED = "a factor on a stage that holds a state"


def stages_by_cohort(
    system: System, season: Expr, repeats: Repeats, rows: Array
) -> tuple[list[tuple[int, ...]], str]:
    """The sets of stages that may be summed so, at these rows of parameters; the best comes first.

    The last has only those that need it, for the cause that is given. A stage that slows down
    greatly gains too, and so does any that is fed by a state which a flush makes jump.
    """
    paces, known = paces_of(system), {*system.parameter_symbols, TIME}
    slowest = {
        pace: min(speed.progress(values).slowest for values in rows)
        for pace, speed in system.derived(seasonal_speeds, season).items()
    }
    slow, pausing = (
        [stage for stage, pace in paces.items() if slowest.get(pace, 1) <= share]
        for share in (_SLOW, SLOWEST)
    )
    steered = [stage for stage, pace in paces.items() if not pace.free_symbols <= known]
    halts = _halts(system, season, rows, [paces[stage] for stage in steered])
    at_times = np.asarray(halts.any(axis=1) & ~halts.all(axis=1))
    pausing += [stage for column, stage in enumerate(steered) if at_times[:, column].any()]
    if not (pausing or system.derived(SeasonCalendar, season, repeats).has_jumps):
        steered = []
    factors = (pair for number, _ in repeats for pair in system.events[number].factors.items())
    shaped = [memory.variable for memory in system.weighted]
    crowded = [s for s, factor in factors if s not in shaped and not factor.free_symbols <= known]
    needed = [*pausing, *steered, *crowded]
    driven = [stage for stage, pace in paces.items() if pace.free_symbols <= known]
    sets = [*needed, *slow, *(driven if pausing or slow else ())], [*needed, *slow], needed
    cause = _PAUSE if pausing else _STEERED if steered else _CROWDED
    return list(dict.fromkeys(tuple(dict.fromkeys(stages)) for stages in sets)), cause


def has_wandering_flush(system: System, season: Expr, rows: Array) -> bool:
    """Whether anybody enters a stage in its pause, while the states decide some stage's speed."""
    outflows = [m for m in system.memories if isinstance(m, ByCohort) and m.is_outflow]
    if not any(system.varies(memory.speed) for memory in outflows):
        return False
    stopped = {memory.symbol: memory.symbol * memory.pace for memory in outflows}
    flows = [part for m in outflows for part in (m.pace, m.inflow.xreplace(stopped))]
    halts = _halts(system, season, rows, flows)
    return bool((halts[..., ::2] & ~halts[..., 1::2]).any())


def _halts(system: System, season: Expr, rows: Array, flows: list[Expr]) -> Array:
    """By row of parameters, time and flow: whether the season all but stops it for any states."""
    symbols, rows = [a.symbol for a in system.arguments], rows[:, : len(system.parameters)]
    lengths = VectorFunction([system.parameter_symbols], [season])(rows)
    ends = np.zeros((_PROBES, len(symbols))), np.full((_PROBES, len(symbols)), np.inf)
    states = scattered(np.random.default_rng(0), *ends)[:, None, None]
    function = VectorFunction([symbols, system.parameter_symbols, [TIME]], flows)
    sizes = np.abs(function(states, rows[:, None], (lengths * (ORIGIN + _PHASES))[..., None]))
    return np.asarray(~(sizes > SLOWEST * sizes.max(axis=2, keepdims=True)).any(axis=0))
