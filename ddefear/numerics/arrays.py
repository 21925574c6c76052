"""Work on stacks of small problems, where one bad problem must not stop the rest."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
EPSILON = float(np.finfo(float).eps)
_NOISE = 3e-15  # a dozen rounding errors in a right-hand side that is scaled to 1
_WEAK = 1e-2  # a singular value below this would magnify them


def solve(matrices: Array, right: Array) -> Array:
    """Solve a stack of systems with matrix right-hand sides; a singular one gives NaN."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        with np.errstate(divide="ignore", invalid="ignore"):
            singular = np.expand_dims(~np.isfinite(np.linalg.slogdet(matrices)[1]), (-1, -2))
        regular = np.where(singular, np.eye(matrices.shape[-1]), matrices)
        return np.where(singular, np.nan, np.linalg.solve(regular, right))


def factorised_in_full(matrix: Array) -> Callable[[Array], Array]:
    """A function that solves with one real matrix, which is overwritten; NaN if it is singular."""
    from scipy.linalg.lapack import dgetrf, dgetrs

    factors, pivots, singular = dgetrf(matrix, overwrite_a=True)
    return lambda right: right * np.nan if singular else dgetrs(factors, pivots, right)[0]


def sparse_product(
    entries: Array, places: tuple[Array, Array], count: int
) -> Callable[[Array], Array]:
    """A function that multiplies a vector by a matrix of `count` rows, with no matrix to set up."""
    rows, columns = places
    return lambda vector: np.bincount(rows, entries * vector.take(columns), count)


def solve_quietly(matrices: Array, right: Array) -> Array:
    """`solve` for well-scaled systems, which ignores rounding error where it would be magnified."""
    finite = np.isfinite(matrices).all(axis=(-1, -2), keepdims=True)
    left, strengths, directions = np.linalg.svd(np.where(finite, matrices, 0))
    parts, strengths = left.swapaxes(-1, -2) @ right, strengths[..., None]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        parts = np.where((np.abs(parts) < _NOISE) & (strengths < _WEAK), 0, parts / strengths)
        return np.where(finite, directions.swapaxes(-1, -2) @ parts, np.nan)


def eigenvalues(matrices: Array) -> Array:
    """The eigenvalues of a stack of matrices; one that is not finite gives NaN."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0].astype(complex)
    if matrices.shape[-1] == 2:
        return _pairs(matrices)
    finite: Any = np.isfinite(matrices).all(axis=(-1, -2))
    values = np.linalg.eigvals(np.where(finite[..., None, None], matrices, 0))
    return np.where(finite[..., None], values, np.nan).astype(complex)


def _pairs(matrices: Array) -> Array:
    """The quadratic formula, without cancellation: ten times as fast as LAPACK on 2 × 2."""
    a, b, c, d = (matrices[..., i, j] for i in (0, 1) for j in (0, 1))
    with np.errstate(all="ignore"):
        mean, root = (a + d) / 2, np.sqrt(((a - d) / 2) ** 2 + b * c + 0j)
        large = mean + np.where((mean.conj() * root).real < 0, -root, root)
        conjugate = (mean.conj() * root).real == 0
        small = np.where(conjugate, mean - root, (a * d - b * c) / large)
    return np.stack([large, small], axis=-1)


def times(matrices: Array, vectors: Array) -> Array:
    """Each matrix of a stack times its vector."""
    return np.einsum("...ij,...j->...i", matrices, vectors)
