"""A curve as so many points that a straight line between two of them is as good as either.

They come from Hermite's polynomial through the solved points around each step.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial

from ...numerics.arrays import Array
from .corrector import CurveBudget
from .nodes import CurveNode, finished
from .plane import PERIOD_TRAIT

_CHECKED = slice(0, PERIOD_TRAIT + 1)  # the parameters and the period
# In their units: the most by which the farthest of four points may change the polynomial. The
# error with that point is about a tenth of it.
_SETTLED = 1e-6
POORLY_JOINED = 1e-4  # a step with a larger such change is reported
_SAGS = np.array([5e-8, 5e-8, 1e-6])  # the same for the straight line between two points
_SHORTEST = 1e-3  # a shorter step holds a corner, and is a straight line
_APART = 0.25  # of a step: a point that is nearer to the last would magnify their errors
_ASKEW = 0.6  # the least cosine between a step and the curve at a point that is used for it
SAME_CURVE = 2e-5  # in the traits' units: far above the error of a point
_NEAR_STEP = 1e-3  # the same for a cubic, or for a polynomial that is in doubt
_BESIDE_CHORD = 0.2  # of its length: a step bends less than that
_HALVINGS = 3
_MOST_POINTS = 600  # in one step
_SAMPLES = np.linspace(0, 1, 17)


def _polynomial(nodes: list[CurveNode], index: int) -> tuple[Array, float]:
    """The traits over a share of one step's chord, and the doubt that is left about them."""
    first, units = nodes[index], nodes[index].units
    chord = nodes[index + 1].traits - first.traits
    length = np.linalg.norm(chord / units)
    row = chord / units**2 / length**2
    if (
        length < _SHORTEST
        or not min(n.slope @ row for n in nodes[index : index + 2]) * length > _ASKEW
    ):
        return np.array([first.traits, chord]), 0.0 if length < _SHORTEST else np.inf

    def beyond(side: list[CurveNode], share: float, sign: int) -> list[CurveNode]:
        found: list[CurveNode] = []
        for node in side:
            if node.slope @ row * length < _ASKEW or len(found) == 2:
                break
            if sign * ((node.traits - first.traits) @ row - share) > _APART:
                found.append(node)
                share = (node.traits - first.traits) @ row
        return found

    def through(used: list[CurveNode]) -> Array:
        offsets = np.array([node.traits - first.traits for node in used])
        powers = polynomial.polyvander(offsets @ row, 2 * len(used) - 1)
        slopes = np.roll(powers, 1, axis=1) * np.arange(2 * len(used))
        rates = [node.slope / (node.slope @ row) for node in used]
        found = np.linalg.solve(np.vstack([powers, slopes]), np.vstack([offsets, rates]))
        found[0] = first.traits
        return found

    before, after = beyond(nodes[:index][::-1], 0, -1), beyond(nodes[index + 2 :], 1, 1)
    used = [*nodes[index : index + 2], *before[:1], *after[:1], *before[1:], *after[1:]][:4]
    best = through(used)
    if len(used) == 2:
        return best, np.inf
    change = polynomial.polyval(_SAMPLES, best) - polynomial.polyval(_SAMPLES, through(used[:-1]))
    return best, float(np.abs(change.T / units)[:, _CHECKED].max())


def fill_in(nodes: list[CurveNode], budget: CurveBudget, spent: Callable[[], bool]) -> None:
    """Solve further points, in the middle of the steps whose polynomial is in doubt."""
    for _ in range(_HALVINGS):
        doubtful = [i for i in range(len(nodes) - 1) if _polynomial(nodes, i)[1] > _SETTLED]
        for index in reversed(doubtful):
            if spent():
                return
            budget.advance(1)
            # A point that was added beside it may have settled this step too.
            if _polynomial(nodes, index)[1] > _SETTLED and (
                middle := _middle(*nodes[index : index + 2], budget)
            ):
                nodes.insert(index + 1, middle)


def _middle(first: CurveNode, last: CurveNode, budget: CurveBudget) -> CurveNode | None:
    if first.solved is None:
        middle = _middle(last.turned(), first, budget)
        return middle and middle.turned()
    length = (last.traits - first.traits) / first.units @ first.heading / 2
    target = first.ahead(length)
    rough = first.stepped(length, target, budget)
    middle = rough and finished(rough, target, budget, first)
    inside = middle and np.linalg.norm((middle.traits - target.through) / first.units) < length
    return middle if inside else None


def doubts(nodes: list[CurveNode]) -> Array:
    """For each step, how far its polynomial may be off."""
    return np.array([_polynomial(nodes, index)[1] for index in range(len(nodes) - 1)])


def sampled(nodes: list[CurveNode]) -> tuple[Array, Array]:
    """The traits of many points, as rows, and the `growth` of the other multipliers at each."""
    traits, growth = [], []
    for index, first in enumerate(nodes[:-1]):
        coefficients = _polynomial(nodes, index)[0]
        course = (polynomial.polyval(_SAMPLES, coefficients).T / first.units)[:, _CHECKED]
        sag = (np.abs(np.diff(course, 2, axis=0)) / _SAGS).max() / 8
        count = min(int(np.sqrt(sag) * (len(_SAMPLES) - 1)) + 1, _MOST_POINTS)
        shares = np.arange(count) / count
        traits.append(polynomial.polyval(shares, coefficients).T)
        growth.append(first.growth + shares * (nodes[index + 1].growth - first.growth))
    return np.vstack([*traits, nodes[-1].traits]), np.concatenate([*growth, [nodes[-1].growth]])


def passing(nodes: list[CurveNode], traits: Array) -> tuple[int, float] | None:
    """The step that runs through a cycle with these traits, if one does, and the share of it."""
    if len(nodes) < 2:
        return None
    points, units = np.array([(node.traits, node.units) for node in nodes]).swapaxes(0, 1)
    chords, offsets = np.diff(points, axis=0) / units[:-1], (traits - points[:-1]) / units[:-1]
    lengths = np.linalg.norm(chords, axis=1)
    shares = ((offsets * chords).sum(axis=1) / lengths**2).clip(0, 1)
    misses = np.linalg.norm(offsets - shares[:, None] * chords, axis=1)
    for index in np.flatnonzero(misses < _BESIDE_CHORD * lengths + SAME_CURVE).tolist():
        coefficients, doubt = _polynomial(nodes, index)
        miss = (polynomial.polyval(shares[index], coefficients) - traits) / units[index]
        if np.linalg.norm(miss) < min(SAME_CURVE + 10 * doubt, _NEAR_STEP):
            return index, float(shares[index])
    return None
