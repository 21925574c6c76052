"""From a run or an attractor to the cycle on which it settles."""

from __future__ import annotations

import numpy as np

from ..errors import ModelError
from ..model.model import Model, system_of
from ..model.seasons import is_autonomous
from ..results import number
from ..simulation.long_run.attractor import Attractor, attractor
from ..simulation.simulate import simulate
from ..simulation.trajectory import Trajectory
from ..steady.parameter_range import ParameterRange
from .settled import SettledCycle

_SAMPLES = 50_001  # of one period, between which straight lines are good to about 1e-7
_LONGER = (1, 4, 16)  # times its own length: how far a run is continued until it has settled
_MOTIONS = {
    "equilibrium": "settles on an equilibrium",
    "irregular": "stays irregular, as in chaos or on a torus",
    "undecided": "has not settled, even when it is continued; run it for longer",
}


def settled_cycle(model: Model, varied: ParameterRange, start: object) -> SettledCycle:
    """That of a run or an attractor, or a ModelError that says why there is none to start from."""
    if not isinstance(start, Attractor | Trajectory):
        raise ModelError(
            f"start must be what simulate() or attractor() gave, not {type(start).__name__}."
        )
    value = _value_of(start._model, model, varied)
    found = _continued(start)
    if found.period is None:
        raise ModelError(
            f"there is no cycle to start from: at {varied.name} = {number(value)} the run "
            f"{_MOTIONS[found.kind]}."
        )
    if found.seasons is None and not is_autonomous(model, [varied.name]):
        raise ModelError(
            f"there is no cycle to start from: the run's period, {number(found.period)}, is no "
            "whole number of seasons."
        )
    times = found._run.t[-1] + np.linspace(0, found.period, _SAMPLES)
    lap = simulate(found._model, times[-1], history=found._run, times=times)
    samples = np.array([lap[name] for name in model.states])
    # A species that is on its way out is absent from the cycle.
    for row, name in enumerate(model.states):
        if found.minimum[name] == found.maximum[name]:
            samples[row] = found.mean[name]
    return SettledCycle(value, found.period, found.seasons, times, samples)


def _value_of(own: Model, model: Model, varied: ParameterRange) -> float:
    """The varied parameter's in the run, whose model must be the same in all else."""
    if (own.states, system_of(own).rates) != (model.states, system_of(model).rates) or (
        own.parameters.keys() != model.parameters.keys()
    ):
        raise ModelError("start is a run of another model. Run this one, and start from that.")
    for name, value in own.parameters.items():
        if name != varied.name and value != model.parameters[name]:
            raise ModelError(
                f"start is a run with {name} = {number(value)}, and the model has "
                f"{number(model.parameters[name])}. Only {varied.name} may differ."
            )
    value = own.parameters[varied.name]
    if not varied.start <= value <= varied.end:
        raise ModelError(
            f"the run to start from has {varied.name} = {number(value)}, outside the range from "
            f"{number(varied.start)} to {number(varied.end)}. Widen that, or run within it."
        )
    return value


def _continued(start: Attractor | Trajectory) -> Attractor:
    """Where the run settles, if it does within some times its length."""
    run = start._run if isinstance(start, Attractor) else start
    found = start if isinstance(start, Attractor) else None
    end = float(run._past.times[-1])
    length = end - (run._replay.start if run._replay else 0.0)
    for factor in _LONGER:
        if found is None or found.kind == "undecided":
            found = attractor(run._model, end := end + factor * length, history=run)
            run = found._run
    assert found is not None
    return found
