"""Whether two orbits are one cycle, whatever their meshes, coordinates and phases."""

from __future__ import annotations

import numpy as np

from ...numerics.arrays import Array
from ..collocation.orbit import Orbit

_SAME = 3e-4  # relative: far above the error of a mesh, and below the first step of a branch
_FAINT = 1e-3  # of its unit
_HARMONICS = np.arange(5)


def is_same_cycle(first: Orbit, second: Orbit) -> bool:
    if not abs(np.log(first.period / second.period)) < _SAME:
        return False
    sizes = np.abs([*first.extrema, *second.extrema, _least(first), _least(second)]).max(axis=0)
    sizes = np.where(sizes > 0, sizes, 1)
    if not (np.abs(first.extrema - second.extrema) < _SAME * sizes).all():
        return False
    # A mirror image may have the same extrema, but not the same lags between its states.
    ours, theirs = (_harmonics(orbit) / sizes for orbit in (first, second))
    overlap = (ours.conj() * theirs).sum(axis=1, keepdims=True)
    return bool((np.abs(ours * np.exp(1j * np.angle(overlap)) - theirs) < _SAME).all())


def _least(orbit: Orbit) -> Array:
    """The size that each state has at least, lest one that is 0 differ by its rounding error."""
    frame = orbit.problem.frame
    plain = np.isin(np.arange(len(frame.units)), frame.free[~orbit.problem.logarithmic])
    return np.asarray(_FAINT * plain * frame.units)[: orbit.extrema.shape[1]]


def _harmonics(orbit: Orbit) -> Array:
    mesh = orbit.problem.mesh
    waves = np.exp(2j * np.pi * np.outer(_HARMONICS, mesh.nodes)) * mesh.weights
    return np.asarray(waves @ orbit.problem.frame.states(orbit.profile))
