"""The dates that the states decide: where a jump comes out of a stage whose speed they set."""

from __future__ import annotations

import numpy as np

from ...numerics.arrays import Array
from ..collocation.collocation import VALUE
from .calendar import MOST_ECHOES
from .collocation import SeasonalCollocation
from .emergence import progress_on


def steered_echoes(problem: SeasonalCollocation, y: Array) -> Array:
    """Their phases, through all later stages too. A pause comes out as a jump does."""
    mesh, forcing, echoes = problem.mesh, problem.forcing, np.zeros(0)
    jumps = mesh.edges[1:][mesh.plain & ~np.roll(mesh.plain, -1)]
    for memory in forcing.outflows if forcing.steered else ():
        if speed := forcing.speeds[memory]:  # the calendar has its own echoes
            progress, entries = speed.progress(forcing.range.values(y[VALUE])), echoes
        else:
            progress = progress_on(mesh, problem.flows(y, memory)[2])
            entries = np.r_[echoes, jumps, progress.pauses()]
        if progress.per_turn > 0 and len(entries) <= MOST_ECHOES:
            scale = mesh.seasons / progress.seasons
            echoes = np.r_[echoes, progress.exits(entries * scale) / scale % 1]
    return echoes
