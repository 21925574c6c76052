"""A run that settles on a cycle, for a rectangle that holds no Hopf point of the stable cycles."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator

import numpy as np

from ...errors import Error
from ...model.model import Model, system_of
from ...simulation.long_run.attractor import Attractor, attractor
from ...stability.equilibria import equilibria

_PERIODS = 400  # of the fastest-growing oscillation: the length of a run
_NUDGE = 0.05  # of a state's size, or of 1 if it has none: a run starts so far from an equilibrium


def settled_run(model: Model) -> Attractor | None:
    """One that ends on a cycle, from the model's history or from beside an unstable equilibrium."""
    with warnings.catch_warnings(), contextlib.suppress(Error):
        warnings.simplefilter("ignore", RuntimeWarning)  # the cycle is solved for afterwards
        for until, history in _starts(model):
            with contextlib.suppress(Error):
                if (found := attractor(model, until, history)).kind == "cycle":
                    return found
    return None


def _starts(model: Model) -> Iterator[tuple[float, dict[str, float] | None]]:
    system = system_of(model)
    for one in (one for one in equilibria(model) if one.unstable):
        if growing := [root for root in one.roots() if root.real > 0 and root.imag > 0]:
            until = _PERIODS * 2 * np.pi / growing[0].imag
            free = (system.states[state] for state in system.free_states)
            yield until, None
            yield until, {n: one.state[n] + _NUDGE * (abs(one.state[n]) or 1) for n in free}
