"""A curve as so many points that a straight line between two of them is as good as either.

They come from a polynomial through the solved points around each step.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial

from ...numerics.arrays import Array
from ...numerics.continuation import steps_beside
from .corrector import CurveBudget
from .nodes import CurveNode, finished
from .plane import PERIOD_TRAIT

_CHECKED = slice(0, PERIOD_TRAIT + 1)  # the parameters and the period
_WEIGHTS = np.array([1, 1, 0.1])  # their errors count so much, in their units
_SETTLED = 2e-7  # the error of a polynomial, judged by how it changes without a node
POORLY_JOINED = 1e-4  # a step with a larger error is reported
_GAIN = 0.2  # of that change: the error that is left, if the node's slope is exact
_SAG = 4e-8  # of the straight line between two points
_DEGREE = 7
_SHORTEST = 1e-3  # a shorter step that stays in doubt holds a corner, and is a straight line
_APART = 0.25  # of a step: a point that is nearer to the last would magnify their errors
_ASKEW = 0.6  # the least cosine between a step and the curve at a point that is used for it
SAME_CURVE = 2e-5  # in the traits' units: far above the error of a point
_NEAR_STEP = 1e-3  # the same for a cubic, or for a polynomial that is in doubt
_HALVINGS = 3
_MOST_POINTS = 600  # in one step
_SAMPLES = np.linspace(0, 1, 17)


class _Stencil:
    """The nodes around one step, nearest first. A place along it is a share of the step's chord."""

    def __init__(self, nodes: list[CurveNode], index: int) -> None:
        self._first = first = nodes[index]
        chord = (nodes[index + 1].traits - first.traits) / first.units
        self._length = np.linalg.norm(chord)
        self._row = chord / first.units / self._length**2
        sides = self._beyond(nodes[index::-1], -1), self._beyond(nodes[index + 1 :], 1)
        both = itertools.chain(*itertools.zip_longest(*sides))
        self.nodes = [node for node in both if node is not None]
        self.is_smooth = all(sides)

    def _beyond(self, side: list[CurveNode], sign: int) -> list[CurveNode]:
        found: list[CurveNode] = []
        for node in side:
            if node.slope @ self._row * self._length < _ASKEW or len(found) == _DEGREE:
                break
            if not found or sign * (node.traits - found[-1].traits) @ self._row > _APART:
                found.append(node)
        return found

    def _through(self, nodes: list[CurveNode], with_slopes: bool) -> Array:
        offsets = np.array([node.traits - self._first.traits for node in nodes])
        matrix = polynomial.polyvander(offsets @ self._row, len(nodes) * (1 + with_slopes) - 1)
        if with_slopes:
            matrix = np.vstack([matrix, np.roll(matrix, 1, axis=1) * np.arange(2 * len(nodes))])
            offsets = np.vstack(
                [offsets, *(node.slope / (node.slope @ self._row) for node in nodes)]
            )
        found = np.zeros((_DEGREE + 1, offsets.shape[1]))
        found[: len(matrix)] = np.linalg.solve(matrix, offsets)
        found[0] = self._first.traits
        return found

    def fitted(self, with_slopes: bool) -> tuple[Array, float]:
        """A polynomial, and the most that it changes without its farthest nodes."""
        used = self.nodes[: (_DEGREE + 1) // (1 + with_slopes)]
        best, changes = self._through(used, with_slopes), []
        if len(used) == 2:
            return best, np.inf
        for fewer in (used[:-1], used[:-2] + used[-1:] * with_slopes)[: len(used) - 2]:
            change = polynomial.polyval(_SAMPLES, best - self._through(fewer, with_slopes))
            changes.append((np.abs(change.T / self._first.units)[:, _CHECKED] * _WEIGHTS).max())
        return best, float(max(changes))


def _polynomial(nodes: list[CurveNode], index: int) -> tuple[Array, float]:
    """The traits over a share of one step's chord, and the doubt that is left about them."""
    first, last = nodes[index : index + 2]
    straight = np.array([first.traits, last.traits - first.traits])
    short = np.linalg.norm(straight[1] / first.units) < _SHORTEST
    if not (stencil := _Stencil(nodes, index)).is_smooth:
        return straight, 0.0 if short else np.inf
    best, doubt = stencil.fitted(with_slopes=True)
    # Where a delay holds a state, the slopes have fewer digits than the nodes.
    if not any(n.solved and n.solved.cycle.problem.frame.equations.varying for n in (first, last)):
        doubt *= _GAIN
    if doubt > _SETTLED:
        best, doubt = min((best, doubt), stencil.fitted(with_slopes=False), key=lambda fit: fit[1])
    return (straight, 0.0) if short and doubt > _SETTLED else (best, doubt)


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
                middle := _middle(nodes[index], nodes[index + 1], budget)
            ):
                nodes.insert(index + 1, middle)


def _middle(first: CurveNode, last: CurveNode, budget: CurveBudget) -> CurveNode | None:
    if first.solved is None:
        middle = _middle(last.turned(), first, budget)
        return middle and middle.turned()
    length = (last.traits - first.traits) / first.units @ first.heading / 2
    target = first.ahead(length)
    rough = first.stepped(length, target, budget)
    middle = finished(rough, target, budget, first) if rough else None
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
        sag = (np.abs(np.diff(course, 2, axis=0)) * _WEIGHTS / _SAG).max() / 8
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
    for index, share in steps_beside(chords, offsets, SAME_CURVE):
        coefficients, doubt = _polynomial(nodes, index)
        miss = (polynomial.polyval(share, coefficients) - traits) / units[index]
        if np.linalg.norm(miss) < min(SAME_CURVE + 10 * doubt, _NEAR_STEP):
            return index, share
    return None
