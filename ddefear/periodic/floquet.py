"""Floquet multipliers: the eigenvalues of the map that takes a disturbance through one period."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from .arnoldi import SMALL, Operator, leading, leading_above
from .collocation.discretisation import Discretisation
from .collocation.frame import Frame
from .collocation.monodromy import Monodromy

LEADING = 10  # multipliers of a delay equation, beyond one for each variable, that are kept
DECISIVE = 0.1  # a smaller multiplier does not reach the unit circle within one step of a branch
_CLUSTER = 1e-2  # closer to 1 than this, a multiplier and the trivial one blur each other
_DOUBLE = 0.3  # of the split: if their mean is nearer to 1, they are one double multiplier
_LOST = 0.03  # with a larger error of the trivial multiplier, the others may be anything
_DROWNING = 1e7  # beside a multiplier that is so many times as large, another loses its digits
_CEILING = -97.3  # at which such ones are damped; not round, so that it is no multiplier itself
_RESOLUTION = 1e-8  # of a modulus, however small the error of the trivial multiplier is
_SAFETY = 10  # times the trivial multiplier's error: what that of another may be
_MODULI = (1e-300, 1e300)  # within which a multiplier's logarithm is finite
_MOST_GROWTH = np.log(_MODULI[1])


@dataclass(frozen=True)
class Spectrum:
    """The trivial multiplier as computed, and the `others` by falling modulus.

    None are known below the `floor`.
    """

    trivial: complex
    others: Array
    floor: float = 0.0

    @property
    def error(self) -> float:
        miss = float(abs(self.trivial - 1))
        return math.inf if math.isnan(miss) else miss

    @property
    def lost(self) -> bool:
        return self.error > _LOST

    def growth(self, rank: int) -> float:
        """The logarithm of the modulus of one of the others, counted from 0."""
        modulus = np.abs(self.others[rank]) if rank < len(self.others) else self.floor
        return math.log(min(max(modulus, _MODULI[0]), _MODULI[1]))

    def decides(self, rank: int) -> bool:
        """Whether that multiplier is farther from the unit circle than its error."""
        return not self.lost and abs(self.growth(rank)) > _RESOLUTION + _SAFETY * self.error

    @property
    def gap(self) -> float:
        """How near the others come to the unit circle."""
        return float(np.abs(np.abs(self.others) - 1).min(initial=1 - self.floor))

    @property
    def outside(self) -> Array:
        return self.others[np.abs(self.others) > 1]

    @property
    def stable(self) -> bool | None:
        return self.growth(0) < 0 if self.decides(0) else None


def spectrum(
    frame: Frame, found: Discretisation | None, lone_growths: Array, least: float = 0.0
) -> Spectrum:
    """The multipliers within the orbit's face, and those of invasion across it.

    Those of the frame's lone states are given, as logarithms. Those below the `least` modulus
    are left out, which saves most of the work.
    """
    unknown = Spectrum(complex(np.nan), np.full(1, complex(np.nan)))
    if found is None:
        return unknown
    free = np.zeros(frame.equations.size, dtype=bool)
    free[frame.free] = True
    within = block_multipliers(frame, found, free, least)
    across, absent = np.exp(np.minimum(lone_growths, _MOST_GROWTH)), ~free
    absent[list(frame.lone)] = False
    if absent.any():
        across = np.append(across, block_multipliers(frame, found, absent, least))
    if not (len(within) and np.isfinite(within).all() and np.isfinite(across).all()):
        return unknown
    trivial, *others = within[np.argsort(np.abs(within - 1))]
    if others:
        trivial, others[0] = _told_apart(trivial, others[0])
    ranked = np.append(others, across).astype(complex)
    ranked = ranked[np.lexsort((-ranked.imag, -np.abs(ranked)))]
    count = max(frame.equations.size + LEADING - 1, np.count_nonzero(np.abs(ranked) > SMALL))
    floor = max(float(found.floors.max()), least)
    ranked = ranked[np.abs(ranked) >= floor][:count]
    whole_pairs = ranked[:-1] if (ranked[-1:].imag > 0).any() else ranked
    return Spectrum(complex(trivial), whole_pairs, floor)


def _told_apart(trivial: complex, nearest: complex) -> tuple[complex, complex]:
    """The trivial multiplier and the one that is nearest to it, without their blurring each other.

    At a fold the two form a Jordan block, and split by the square root of the error. Their sum,
    their product and the characteristic polynomial at 1 have the error itself.
    """
    product, miss = trivial * nearest, ((trivial - 1) * (nearest - 1)).real
    apart = abs(trivial + nearest - 2)
    if abs(product.imag) > _RESOLUTION or apart > _CLUSTER or abs(miss) > _LOST:
        return trivial, nearest
    if apart < _DOUBLE * np.sqrt(abs(miss)):
        return 1 + miss, (trivial + nearest).real - 1
    return 1 + miss / _CLUSTER, product.real


def block_multipliers(
    frame: Frame, found: Discretisation, block: Array, least: float = 0.0
) -> Array:
    """The leading multipliers of a block of variables; perhaps none below the `least` modulus."""
    monodromy = Monodromy(frame, found, block)
    if not monodromy.size:
        return np.zeros(0, dtype=complex)
    wanted, floor = int(block.sum()) + LEADING, max(found.floors[block].max(), least)

    def of(operator: Operator, repeats: bool) -> Array | None:
        if floor:
            return leading_above(floor, operator, monodromy.size, wanted, repeats)
        return leading(operator, monodromy.size, wanted)

    # Only symmetry repeats a multiplier, and one variable has none.
    values = of(monodromy, block.sum() > 1) if monodromy.defined else None
    if values is None:
        return np.full(1, complex(np.nan))
    if not (frame.equations.autonomous and np.abs(values).max(initial=0) > _DROWNING):
        return values
    # Each ceiling shows the multipliers up to some way above it. The largest are known already.
    rough, parts, ceiling, hidden = _by_modulus(values), [], _CEILING, None
    while hidden != 0 and not (hidden and abs(rough[:hidden][-1]) > abs(rough[0]) / _DROWNING):
        damped = monodromy.damped(ceiling) if abs(ceiling) < _MODULI[1] else None
        if damped is None or (images := of(damped, True)) is None:
            return values
        shown = _by_modulus(images / (1 + images / ceiling))
        above = np.count_nonzero(~(np.abs(shown) < np.sqrt(_DROWNING) * abs(ceiling)))
        parts.append(shown[above:hidden])
        ceiling, hidden = ceiling * _DROWNING, min(above, above if hidden is None else hidden)
    return np.concatenate([rough[:hidden], *parts])


def _by_modulus(values: Array) -> Array:
    """The largest first, and those that are no number before them."""
    return values[np.argsort(np.abs(values))[::-1]]
