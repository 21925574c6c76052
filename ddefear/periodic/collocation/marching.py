"""Solving the collocation equations by marching through the period.

A node depends only on its own interval and on earlier ones, but for the delays that wrap round
the period. Without those the matrix is block lower triangular, and its factors do not fill. What
is left out acts as the monodromy operator does, which has few large eigenvalues. So a Krylov method
makes up for it in a number of marches that does not grow with the mesh.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...numerics.arrays import Array, sparse_product
from .weighted import Triplets

_MOST_MARCHES = 120  # for one matrix; more are needed only where marching loses its digits
_STAGNATING = 0.8  # a residual that keeps more of its length is no new direction to search in
# How SuperLU factorises a matrix that is already in its best order, and has no large dense parts.
# A pivot from a later interval would fill the factors.
FORWARD: dict[str, Any] = {
    "permc_spec": "NATURAL",
    "diag_pivot_thresh": 0,
    "relax": 1,
    "panel_size": 1,
}


class Marching:
    """The inverse of a matrix whose first `count` unknowns come in blocks, one for each interval.

    The method is simpler GMRES (Jiránek and Rozložník, Numer. Algorithms 53 (2010) 93–112). It
    keeps its directions, so each further right side takes fewer marches.
    """

    def __init__(self, triplets: Triplets, size: int, count: int, block: int) -> None:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        (rows, unknowns, entries), border = triplets, np.arange(count, size)
        ends = np.append(np.arange(block, count + 1, block).repeat(block), 0 * border)
        ahead = unknowns >= ends[rows]

        def part(kept: Array, diagonal: float) -> tuple[Array, tuple[Array, Array]]:
            places = np.append(rows[kept], border), np.append(unknowns[kept], border)
            return np.append(entries[kept], np.full(len(border), diagonal)), places

        self._rest = sparse_product(*part(ahead, -1), size)
        forward = csc_array(part(~ahead, 1), shape=(size, size))
        self._march = splu(forward, **FORWARD).solve
        # Each direction's image, after a march. The images are orthonormal.
        self._directions, self._images = np.empty((2, _MOST_MARCHES, size))
        self._count = 0

    def solve(self, right: Array, accuracy: float) -> Array:
        """The solution for one right side, to this relative accuracy; or NaN."""
        miss = self._march(right)
        shares = self._images[: self._count] @ miss
        solution = shares @ self._directions[: self._count]
        miss, before = miss - shares @ self._images[: self._count], np.inf
        while not (length := math.sqrt(miss @ miss)) <= accuracy * math.sqrt(solution @ solution):
            if self._count == _MOST_MARCHES or not math.isfinite(length):
                return np.full(len(right), np.nan)
            stagnating = length > _STAGNATING * before
            direction, image = self._extend(self._images[self._count - 1] if stagnating else miss)
            share, before = image @ miss, length
            solution += share * direction
            miss -= share * image
        return solution

    def _extend(self, direction: Array) -> tuple[Array, Array]:
        images, count = self._images[: self._count], self._count
        image, shares = direction + self._march(self._rest(direction)), np.zeros(count)
        for _ in range(2):  # the second pass removes the rounding error of the first
            shares += (more := images @ image)
            image -= more @ images
        length = np.sqrt(image @ image)
        self._directions[count] = (direction - shares @ self._directions[:count]) / length
        self._images[count], self._count = image / length, count + 1
        return self._directions[count], self._images[count]
