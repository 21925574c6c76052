"""Quadrature over those who pass through a stage, by their times of entry u and of maturation t.

It runs along t + u, in which both are smooth even where one of them stands still.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.polynomial import legendre

from ...numerics.arrays import EPSILON, Array
from .calendar import SLIVER
from .mesh import SeasonalMesh
from .progress import Progress, rising_zeros

# Exact for the product of two polynomials of the mesh, of which one is in a square.
_SHARES, _GAUSS = (legendre.leggauss(10) + np.array([[1], [0]])) / 2


@dataclass(frozen=True)
class Entrants:
    """Each row has some that enter in the interval `source`, and are counted in the `target`.

    Intervals are numbered on through the earlier periods. `entered` and `counted` are shares of
    their widths, and the `weights` are those of a rule for the phase of entry. The `spans`
    are those of one for t + u.
    """

    source: Array
    target: Array
    entered: Array
    counted: Array
    weights: Array
    spans: Array

    def __getitem__(self, rows: Array) -> Entrants:
        return Entrants(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __add__(self, other: Entrants) -> Entrants:
        return Entrants(
            *(np.r_[getattr(self, f.name), getattr(other, f.name)] for f in fields(self))
        )


def between_slivers(mesh: SeasonalMesh, progress: Progress) -> Entrants:
    """Those that mature within the period and did not enter in a sliver."""
    scale = mesh.seasons / progress.seasons  # the period, in the phases of the progress
    count, edges = len(mesh.widths), mesh.edges * scale
    entries = np.maximum.accumulate(progress.entries(edges))
    entries[-1] = entries[0] + scale
    first = int(np.floor(entries[0] / scale))
    past = np.add.outer(np.array([first, first + 1]) * scale, edges[:-1]).ravel()
    inside = past[(past > entries[0]) & (past < entries[-1])]
    # The curve of (u, t) rises in both. It is cut wherever either passes an edge.
    u, t = np.r_[entries, inside], np.r_[edges, progress.exits(inside).clip(0, scale)]
    order = np.argsort(u + t)
    u, t = np.maximum.accumulate(u[order]), np.maximum.accumulate(t[order])
    moving = np.flatnonzero(np.diff(u + t) > 0)
    (u0, u1), (t0, t1) = ((ends[moving, None], ends[moving + 1, None]) for ends in (u, t))
    both = u0 + t0 + (u1 - u0 + t1 - t0) * _SHARES

    def excess(entry: Array) -> tuple[Array, Array]:
        (then, before), (now, speed) = progress.at(entry), progress.at(both - entry)
        return then + 1 - now, before + speed

    rounding = 4 * EPSILON * (1 + progress.per_turn * scale)
    low, high = np.maximum(u0, both - t1), np.minimum(u1, both - t0)
    entry = rising_zeros(excess, low, high, u0 + (u1 - u0) * _SHARES, rounding)
    before, speed = progress.at(entry)[1], progress.at(both - entry)[1]
    weights = _GAUSS * np.where(before > 0, np.maximum(speed / (speed + before), EPSILON), 1)
    weights *= (u1 - u0) / scale / weights.sum(axis=1, keepdims=True)
    spans = _GAUSS * (u1 - u0 + t1 - t0) / scale

    source = np.searchsorted(past, (u0 + u1)[:, 0] / 2, "right").clip(1) - 1
    target = np.searchsorted(edges[1:-1], (t0 + t1)[:, 0] / 2)
    widths = mesh.widths[:, None] * scale
    entered = (entry - past[source, None]) / widths[source % count]
    counted = (both - entry - edges[target, None]) / widths[target]
    found = Entrants(
        source + first * count, target, entered.clip(0, 1), counted.clip(0, 1), weights, spans
    )
    return found[mesh.plain[source % count]]


def from_slivers(mesh: SeasonalMesh, progress: Progress) -> Entrants:
    """Those who enter in a sliver stay together. They are a flush of the stage before."""
    scale = mesh.seasons / progress.seasons
    slivers, each = np.flatnonzero(~mesh.plain), np.ones(len(_SHARES))
    dates = (mesh.edges[mesh.before[slivers] + 1] + mesh.edges[mesh.after[slivers]]) / 2
    turns, phases = np.divmod(progress.exits(dates * scale) / scale, 1)
    if len(slivers):  # Dates that are so near each other have one sliver.
        nearest = dates[np.abs(phases[:, None] - dates).argmin(axis=1)]
        phases = np.where(np.abs(phases - nearest) < 8 * SLIVER, nearest, phases)
    target = np.searchsorted(mesh.edges[1:-1], phases)
    return Entrants(
        slivers - turns.astype(int) * len(mesh.widths),
        target,
        np.tile(_SHARES, (len(slivers), 1)),
        np.outer((phases - mesh.edges[target]) / mesh.widths[target], each),
        np.outer(mesh.widths[slivers], _GAUSS),
        np.zeros((len(slivers), len(_GAUSS))),
    )


def at_edges(mesh: SeasonalMesh, progress: Progress, edges: Array) -> Entrants:
    """Those who mature at these edges, by their numbers, each with the weight 1."""
    scale = mesh.seasons / progress.seasons
    turns, entries = np.divmod(progress.entries(mesh.edges[edges] * scale) / scale, 1)
    source, local = mesh.place(entries)
    each = np.ones((len(edges), 1))
    source += turns.astype(int) * len(mesh.widths)
    return Entrants(source, edges, (local[:, None] + 1) / 2, 0 * each, each, each)
