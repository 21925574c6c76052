"""The phases at which min, max or abs changes its piece, and the edges that they need."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...numerics.arrays import Array
from ...numerics.zeros import bracketed
from .mesh import KINK_MARGIN

_LOCATED = KINK_MARGIN / 100
_ECHOES = 2  # each is smoother than the last, and a third one is lost in the mesh's own error
_APART = 1e-5  # of a period: an echo that is nearer to an edge gains nothing from one of its own
_MOST_BREAKS = 100


def kink_phases(switches: Callable[[Array], Array], nodes: Array) -> Array:
    """The zeros of the `switches`, which are the columns of a function of the phase."""
    grid = np.append(0, nodes)
    values = switches(grid)
    if len(turns := _turns(grid, values)):
        order = np.argsort(grid := np.append(grid, turns))
        grid, values = grid[order], np.vstack([values, switches(turns)])[order]
    node, switch = np.nonzero(np.sign(values[:-1]) * np.sign(values[1:]) < 0)
    if not len(node):
        return np.zeros(0)

    def own(phases: Array, which: Array) -> Array:
        return switches(phases)[np.arange(len(which)), switch[which]]

    ends = grid[node], grid[node + 1], values[node, switch], values[node + 1, switch]
    found = np.sort(bracketed(own, *ends, _LOCATED))
    return found[np.diff(found, prepend=0) > 2 * KINK_MARGIN]


def _turns(grid: Array, values: Array) -> Array:
    """Where a switch comes nearest to 0 between the nodes. It may only just dip through there."""
    phases, sizes = np.append(grid, 1 + grid[1]), np.abs(np.vstack([values, values[1]]))
    node, switch = np.nonzero((sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] < sizes[2:]))
    before, after = (
        (sizes[node + k + 1, switch] - sizes[node + k, switch]) / np.diff(phases)[node + k]
        for k in (0, 1)
    )
    first, last = ((phases[node + k] + phases[node + k + 1]) / 2 for k in (0, 1))
    vertices = first + (last - first) * before / (before - after)
    return np.asarray(vertices[np.isfinite(vertices)] % 1)


def breaks(kinks: Array, lags: Array) -> Array:
    """Where a mesh should have edges: just before the kinks, and where the `lags` repeat those."""
    found, echoes, lags = kinks - KINK_MARGIN, kinks, np.unique(lags[lags > 0])
    for _ in range(_ECHOES if len(kinks) else 0):
        echoes = np.unique(np.add.outer(echoes, lags) % 1)
        echoes = echoes[np.diff(echoes, prepend=0) > _APART]
        echoes = echoes[np.abs(echoes[:, None] - np.append(found, 1)).min(axis=1) > _APART]
        if len(found) + len(echoes) > _MOST_BREAKS:
            break
        found = np.append(found, echoes)
    return np.sort(found)
