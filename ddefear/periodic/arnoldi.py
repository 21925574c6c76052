"""The leading eigenvalues of an operator that can only be applied."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from ..numerics.arrays import EPSILON, Array, eigenvalues

SMALL = 0.8  # more eigenvalues than were asked for are found, until they are this small
_DENSE = 90  # up to this size, finding all eigenvalues is as fast as finding the leading ones
_DENSE_ABOVE_FLOOR = 40  # the same, if fewer are asked for
_LARGEST_DENSE = 2000
_ARNOLDI = 1e-12  # relative: far below the error of the mesh, so that it adds nothing to it
_SPANNED = 1e-13  # of a vector: what is left of it beside the basis is rounding error
_NOISE = (
    1e-11  # of the greatest modulus: a smaller eigenvalue has few digits, and no copy is sought
)
_BELOW = 0.999  # of the last modulus that is wanted: rounding must not part it from its twins
_FEWEST_STEPS = 10
_STEPS = 5  # between two looks at the Ritz values, at least
_MOST_STEPS = 1500

Operator = Callable[[Array], Array]


def leading(operator: Operator, size: int, count: int) -> Array | None:
    """At least the first `count`, or None if they cannot be found."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    linear = LinearOperator((size, size), operator, dtype=float)
    start = np.random.default_rng(0).normal(size=size)
    while size > max(_DENSE, 4 * count) and np.isfinite(operator(start)).all():
        try:
            found = eigs(
                linear, count, v0=start, tol=_ARNOLDI, maxiter=100, return_eigenvectors=False
            )
        except ArpackError:
            break
        if np.abs(found).min() < SMALL:
            upper = found[found.imag >= 0]  # the last pair may have been cut in two
            return np.r_[upper, upper[upper.imag > 0].conj()]
        count *= 2
    return eigenvalues(operator(np.eye(size))) if size <= _LARGEST_DENSE else None


def leading_above(
    floor: float, operator: Operator, size: int, count: int, repeats: bool = True
) -> Array | None:
    """The same, but perhaps none below a floor. Unless it `repeats` some, all are taken as simple.

    The cut in a weight's tail leaves a ring of false multipliers there. They are too alike in
    modulus for a method that must find a fixed number.
    """
    if size <= _DENSE_ABOVE_FLOOR:
        return eigenvalues(operator(np.eye(size)))
    found, space = np.zeros(0, dtype=complex), np.zeros((0, size))
    # One start shows a repeated eigenvalue only once, so further ones look beside what is known.
    while ritz := _krylov(operator, space, _start(size, len(found)), floor, count):
        matrix, basis, values, least = ritz
        if not len(values) or not repeats:
            return np.append(found, values)
        if (more := _invariant(matrix, basis, least)) is None:
            break
        found, space = np.append(found, more[0]), np.vstack([space, more[1]])
        floor = max(floor, _least_wanted(np.abs(found), count))
        if len(space) == size:
            return found
    return None


@functools.lru_cache(maxsize=64)
def _start(size: int, seed: int) -> Array:
    return np.random.default_rng(seed).normal(size=size)


def _least_wanted(moduli: Array, count: int) -> float:
    last = np.sort(moduli)[-count] if len(moduli) >= count else 0
    return float(min(max(_BELOW * last, _NOISE * moduli.max()), SMALL))


def _krylov(
    operator: Operator, known: Array, start: Array, floor: float, count: int
) -> tuple[Array, Array, Array, float] | None:
    """Arnoldi's method beside the invariant space of the rows `known`.

    It gives the operator as a small matrix, that matrix's basis, its leading eigenvalues, and the
    least modulus from which on they are all there.
    """
    start = start - (known @ start) @ known
    basis, hessenberg = np.vstack([known, start / np.linalg.norm(start)]), np.zeros((1, 0))
    # The false ones lie near floor², and one on the unit circle must have had time to outgrow them.
    fewest = _FEWEST_STEPS + int(np.log(len(start)) / -np.log(floor) / 2)
    while max(done := hessenberg.shape[1], fewest) < _MOST_STEPS:
        more = max(_STEPS, done // 3) if done else fewest
        basis, smaller = np.vstack([basis, np.empty((more, len(start)))]), hessenberg
        hessenberg = np.zeros((done + more + 1, done + more))
        hessenberg[: done + 1, :done] = smaller
        for step in range(done, done + more):
            spanned = basis[: len(known) + step + 1]
            image = operator(spanned[-1])
            if not math.isfinite(length := math.sqrt(image @ image)):
                return None
            image = image - (shares := spanned @ image) @ spanned
            image -= (again := spanned @ image) @ spanned  # the rounding error of the first pass
            hessenberg[: step + 1, step] = (shares + again)[len(known) :]
            if (left := math.sqrt(image @ image)) <= _SPANNED * length:
                hessenberg = hessenberg[: step + 2, : step + 1]
                break
            hessenberg[step + 1, step], basis[len(spanned)] = left, image / left
        values, vectors = np.linalg.eig(hessenberg[:-1])
        moduli, misses = np.abs(values), np.abs(hessenberg[-1, -1] * vectors[-1])
        least = max(floor, _least_wanted(moduli, count))
        if (misses <= _ARNOLDI * moduli + EPSILON * moduli.max())[moduli >= least].all():
            wanted = values[moduli >= least].astype(complex)
            return hessenberg[:-1], basis[len(known) :], wanted, least
    return None


def _invariant(matrix: Array, basis: Array, least: float) -> tuple[Array, Array] | None:
    """The eigenvalues from a least modulus on, and orthonormal rows that span their space."""
    from scipy.linalg import schur

    try:
        form, turn, kept = schur(matrix, sort=lambda real, imag: np.hypot(real, imag) >= least)
    except np.linalg.LinAlgError:  # an eigenvalue is too near that modulus to be sorted
        return None
    rows = turn[:, :kept].T @ basis[: len(turn)]
    return np.linalg.eigvals(form[:kept, :kept]).astype(complex), rows
