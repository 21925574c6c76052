"""The places within a step where multipliers cross the unit circle."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.arrays import Array
from ...numerics.continuation import Point
from ..collocation.collocation import VALUE
from ..collocation.orbit import VERTICAL, Orbit
from ..floquet import Spectrum
from .step import CycleSegment, trusted

_REAL = 1e-5  # the imaginary part that error can give a double real multiplier
_ON_CIRCLE = 1e-2  # a located multiplier that is farther from the circle jumped over it
_HALVINGS = 6
_HALVINGS_TO_PART = 20  # where a multiplier has passed both 1 and -1, as beside a sharp fold
# How a single event changes the numbers outside the circle: real and positive, real and negative,
# and complex. In the last two, a pair meets on the real axis.
_SINGLE = {(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 2), (2, 0, -2), (0, 2, -2)}

Side = tuple[float, Spectrum]  # a fraction of the step, and the multipliers there


@dataclass(frozen=True)
class LocatedBifurcation:
    """A bifurcation within a step. `point` is on the step's mesh, and `orbit` on a finer one."""

    kind: str
    fraction: float
    point: Point
    orbit: Orbit


def turning_point(step: CycleSegment) -> LocatedBifurcation | None:
    """Where the parameter turns back, if it does."""
    first, last = step.a.tangent[VALUE], step.b.tangent[VALUE]
    if first * last >= 0 or step.slope * min(abs(first / last), abs(last / first)) < VERTICAL:
        return None
    return _located(step, lambda orbit: orbit.point.tangent[VALUE], (0, first), (1, last))


def _located(
    step: CycleSegment,
    test: Callable[[Orbit], float],
    low: tuple[float, float],
    high: tuple[float, float],
) -> LocatedBifurcation | None:
    found = step.located(test, low, high)
    return found and LocatedBifurcation("fold", *found)


def events(
    step: CycleSegment, low: Side, high: Side, turn: LocatedBifurcation | None, depth: int = 0
) -> Iterator[LocatedBifurcation]:
    """The bifurcations between two places of a step, which is halved until they are apart."""
    if turn is not None and not low[0] < turn.fraction <= high[0]:
        turn = None
    change = _counts(high[1]) - _counts(low[1])
    single = not _swapped(low[1], high[1]) and {tuple(change), tuple(-change)} & _SINGLE
    if turn is not None and single and tuple(np.abs(change)) == (1, 0, 0):
        yield turn
        return
    if (
        (turn is not None or not single)
        and depth < (_HALVINGS_TO_PART if change[0] % 2 and change[1] % 2 else _HALVINGS)
        and not (low[1].lost and high[1].lost)
    ):
        fraction = (low[0] + high[0]) / 2
        if (orbit := step.at(fraction)) is not None:
            middle = (fraction, trusted(orbit).spectrum)
            if turn is None or change.any() or _clear_of_one(middle[1]):
                yield from events(step, low, middle, turn, depth + 1)
                yield from events(step, middle, high, turn, depth + 1)
                return
    ranks = list(range(*sorted(len(side[1].outside) for side in (low, high))))
    found = list(_crossings(step, low, high, ranks))
    if turn is not None and not any(event.kind == "branch-point" for event in found):
        # With no multiplier passing 1, the branch turns on another one, as in a pitchfork.
        clear = _clear_of_one(low[1]) and _clear_of_one(high[1])
        if np.abs(turn.orbit.spectrum.others - 1).min(initial=1) < _ON_CIRCLE:
            yield replace(turn, kind="branch-point" if clear and not change[0] % 2 else "fold")
    elif turn is not None:
        at_one = (event for event in found if event.kind == "branch-point")
        found.remove(min(at_one, key=lambda event: abs(event.fraction - turn.fraction)))
        yield turn
    yield from found


def changes_orientation(step: CycleSegment, first: Spectrum, last: Spectrum) -> bool:
    """Whether a multiplier passes 1 without a turn, or the reverse.

    That happens at a branch point, and also when a step jumps to a branch that passes nearby.
    """
    if step.slope < VERTICAL or not (_clear_of_one(first) and _clear_of_one(last)):
        return False
    turned = step.a.tangent[VALUE] * step.b.tangent[VALUE] < 0
    return bool(turned != (_counts(last)[0] - _counts(first)[0]) % 2)


def _crossings(
    step: CycleSegment, low: Side, high: Side, ranks: list[int]
) -> Iterator[LocatedBifurcation]:
    """The crossings of the multipliers that have these ranks in modulus."""
    while ranks:
        rank = ranks.pop(0)
        if not (low[1].decides(rank) and high[1].decides(rank)):
            continue
        found = _located(
            step,
            lambda orbit, rank=rank: orbit.spectrum.growth(rank),  # type: ignore[misc]
            (low[0], low[1].growth(rank)),
            (high[0], high[1].growth(rank)),
        )
        if found is None or abs(found.orbit.spectrum.growth(rank)) > _ON_CIRCLE:
            continue
        multiplier = found.orbit.spectrum.others[rank]
        if abs(multiplier.imag) > _REAL:
            del ranks[:1]  # its conjugate
            yield replace(found, kind="torus")
        elif multiplier.real < 0:
            yield replace(found, kind="period-doubling")
        else:
            yield replace(found, kind="fold" if step.slope < VERTICAL else "branch-point")


def _counts(spectrum: Spectrum) -> Array:
    real = spectrum.outside[spectrum.outside.imag == 0].real
    return np.array([np.sum(real > 0), np.sum(real < 0), len(spectrum.outside) - len(real)])


def _swapped(first: Spectrum, last: Spectrum) -> bool:
    """Whether one multiplier seems to have left the circle while another entered it."""
    if not (len(first.others) and len(last.others)):
        return False
    nearest = np.abs(first.others[:, None] - last.others).argmin(axis=1)
    moves = {
        first.growth(rank) > 0
        for rank, later in enumerate(nearest)
        if first.growth(rank) * last.growth(later) < 0
        and first.decides(rank)
        and last.decides(later)
    }
    return len(moves) == 2


def _clear_of_one(spectrum: Spectrum) -> bool:
    nearest = np.argsort(np.abs(spectrum.others - 1))[:1]
    return all(spectrum.decides(rank) for rank in nearest)
