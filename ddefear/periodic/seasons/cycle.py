"""One seasonal cycle, as the user gets it."""

from __future__ import annotations

import numpy as np

from ...numerics.arrays import Array
from ..cycle import AGREEMENT, FEWEST_SAMPLES, SAMPLES, SMALL_MODULUS, Cycle
from .calendar import FLUSH, ORIGIN
from .orbit import SeasonalOrbit
from .wording import label

_AT_ZERO = 1e-10  # of the period: a jump this near to t = 0 is at t = 0


def seasonal_cycle(orbit: SeasonalOrbit, branch: int, value: float) -> Cycle:
    """The cycle at `value`, from t = 0 to its period."""
    mesh, frame, forcing = orbit.problem.mesh, orbit.problem.frame, orbit.problem.forcing
    times, phases = _samples(orbit)
    lowest, highest = np.clip(orbit.extrema, *frame.equations.bounds(value))
    profile = np.clip(frame.states(mesh.values(orbit.profile, phases)), lowest, highest)
    by_state = forcing.system.by_state
    return Cycle(
        value=value,
        branch=branch,
        period=mesh.seasons * forcing.length(value),
        minimum=by_state(lowest.tolist()),
        maximum=by_state(highest.tolist()),
        mean=by_state(np.clip(orbit.mean, lowest, highest).tolist()),
        multipliers=_confirmed(orbit),
        stable=orbit.stable,
        error=orbit.spectrum.error,
        accurate=orbit.accurate,
        t=times * mesh.seasons * forcing.length(value),
        profile=by_state(profile.T),
        _parameter=forcing.range.name,
        _model=forcing.source.with_parameters({forcing.range.name: value}),
        _floor=orbit.spectrum.floor,
        _label=label(forcing, orbit.face),
        _seasons=mesh.seasons,
    )


def _samples(orbit: SeasonalOrbit) -> tuple[Array, Array]:
    """Rising times in periods, and their phases. A pulse has a sample just before, and one at it.

    So a pulse at t = 0 has happened at the first sample, and at the last it has happened again.
    """
    mesh, zero = orbit.problem.mesh, 1 - ORIGIN / orbit.seasons
    plain = np.flatnonzero(mesh.plain)
    parts = max(SAMPLES, FEWEST_SAMPLES // len(plain) + 1)
    phases = mesh.edges[plain, None] + mesh.widths[plain, None] * np.linspace(0, 1, parts + 1)
    before_pulse = np.r_[(mesh.roles[1:] >= 0) | (mesh.roles[1:] == FLUSH), False][plain]
    phases = np.r_[phases[:, :-1].ravel(), phases[before_pulse, -1]]
    times = (phases - zero) % 1
    kept = (times > _AT_ZERO) & (times < 1)
    order = np.argsort(times[kept])
    after = zero + _AT_ZERO / 10
    return np.r_[0, times[kept][order], 1], np.r_[after, phases[kept][order], after]


def _confirmed(orbit: SeasonalOrbit) -> Array:
    """The multipliers. Of the small ones, those that a second mesh has too."""
    every = orbit.spectrum.every
    second = orbit.twin.spectrum.every if orbit.twin else np.zeros(0)
    misses = np.abs(every[:, None] - second).min(axis=1, initial=np.inf)
    return every[~(np.abs(every) < SMALL_MODULUS) | (misses < AGREEMENT * np.abs(every))]
