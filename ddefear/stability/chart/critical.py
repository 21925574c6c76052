"""The equations of each kind of critical curve, in the unknowns (states, parameters, extra)."""

from __future__ import annotations

import numpy as np

from ...numerics.arrays import Array, solve
from ...numerics.continuation import Point, between, cubic
from ...numerics.tolerances import SAME_POINT, SOLVED
from ...steady.branches.tracing import SteadyCurve
from ...steady.equations import RestEquations
from ...steady.named_ranges import room
from ...steady.parameter_range import ParameterRange
from ..linearised import timing
from ..spectrum.blocks import DiagonalBlock
from ..spectrum.characteristic import Linearisation, linearise
from ..spectrum.modes import first_wave

_DIFFERENCE = 1e-6  # scaled step of the central differences; they err by about 1e-10
ON_CURVE = 1e-8  # so this is the most by which a point of a curve is off, scaled
_CHECKED = (0.31, 0.73)  # shares of a step, at which no symmetry puts a crossing
_SMOOTH = 1e-7  # scaled: a smaller gap between two curves is a crossing
_POOR_MINOR = 0.1  # of another minor, in the states' units: that one is then taken instead
_COMPLEX_STEP = 1e-30  # Im g(ih)/h is g′(0) to rounding, since nothing is subtracted


class CriticalCurve(SteadyCurve):
    """An equilibrium and two more conditions. Those are differentiated numerically."""

    kind = "branch-point"
    first_step = 0.02
    longest_step = 0.08
    shortest_step = 3e-8
    sharpest_turn = 0.2
    tolerance = 1e-7

    def __init__(
        self,
        equations: RestEquations,
        parameter_ranges: tuple[ParameterRange, ...],
        face: Array,
        floor: Array,
    ) -> None:
        super().__init__(equations, parameter_ranges, face, floor)
        self.block: DiagonalBlock | None = None
        self.mode, self._orientation = 0, 0.0

    def conditions(self, y: Array) -> Array:
        """Two numbers for each row of y, which vanish on the curve."""
        raise NotImplementedError

    def identity(self) -> object:
        """What two curves must share to have the same equations."""
        variables = self.block.variables.tobytes() if self.block else None
        return type(self), self.face.tobytes(), variables, self.mode

    def resembles(self, other: CriticalCurve) -> bool:
        """Whether the two are one curve where they have the same points.

        Twin species, say, have the same roots in two blocks.
        """
        if self.kind == "edge":
            return self.identity() == other.identity()
        return (self.kind, self.mode) == (other.kind, other.mode)

    def scale(self, y: Array) -> Array:
        return np.append(super().scale(y), 1.0)

    def linearise(self, y: Array) -> tuple[Array, Array]:
        steps = _DIFFERENCE * self.scale(y)
        steps[: self.size] *= self.face == 0
        shifts = np.diag(steps)
        around = self.conditions(np.concatenate([y[None], y + shifts, y - shifts]))
        jacobian = np.zeros((self.size + 2, len(y)))
        residual, jacobian[: self.size, :-1] = self.at_rest(y)
        slopes = around[1 : len(y) + 1] - around[len(y) + 1 :]
        jacobian[self.size :] = slopes.T / np.where(steps > 0, 2 * steps, 1)
        self._jacobian = jacobian
        return np.concatenate([residual, around[0]]), jacobian

    def _side(self, tangent: Array, scale: Array) -> float:
        """The sign of the last Jacobian's bordered determinant."""
        return np.linalg.slogdet(np.vstack([self._jacobian, tangent / scale**2]))[0]

    def accepts(self, start: Point, end: Point) -> bool:
        """That sign flips where two curves cross, but also on a jump to one that touches this one.

        Only across a true crossing does the step's cubic fit the curve.
        """
        scale = self.scale(start.y)
        side = self._side(end.tangent, scale)
        if side != self._orientation:
            self.linearise(start.y)  # the equations may have changed their sign since the last step
            self._orientation = self._side(start.tangent, scale)
        for share in _CHECKED if side != self._orientation else ():
            found, guess = between(self, start, end, share), cubic(self, start, end, share)
            if found is None or np.abs((found.y - guess) / scale).max() > _SMOOTH:
                return False
        self._orientation = side
        return True

    def whole(self, y: Array, mode: int) -> Linearisation:
        """Δ of one mode, at rows of y."""
        system, values = self.equations.system, self.values(y)
        lower, upper = self.equations.system.ranges(values)
        states = np.choose(self.face + 1, [lower, y[:, : self.size], upper])
        whole = linearise(system, states, values)
        return whole.wave(mode * first_wave(system, values)) if mode else whole

    def factor(self, y: Array) -> Linearisation:
        """The block of Δ that holds the critical root, at rows of y."""
        assert self.block is not None
        return self.block.of(self.whole(y, self.mode))


class RootOnAxis(CriticalCurve):
    """A root on the axis, as a zero of g(λ) = det Δ over one of its minors."""

    def root(self, y: Array) -> complex:
        return 0j

    def rebase(self, point: Point) -> Point:
        """Take the principal minor that is furthest from singular, since no units affect those.

        They all vanish where two roots merge, as twins' do when their coupling turns one-way.
        """
        assert self.block is not None
        factor = self.factor(point.y[None])
        matrix, moving = factor.matrix(self.root(point.y)), np.flatnonzero(factor.differential)
        units = np.ones(len(matrix))
        units[moving] = self.scale(point.y)[self.block.variables[moving]]
        matrix = matrix * units / units[:, None]

        def log_minor(pivot: tuple[int, int]) -> float:
            return np.linalg.slogdet(np.delete(np.delete(matrix, pivot[0], 0), pivot[1], 1))[1]

        with np.errstate(divide="ignore", invalid="ignore"):
            self._pivot = max(((j, j) for j in range(len(matrix))), key=log_minor)
            if len(moving) > 1 and np.isfinite(matrix).all():
                left, _, right = np.linalg.svd(matrix)
                row, column = (moving[np.abs(v[moving]).argmax()] for v in (left[:, -1], right[-1]))
                if log_minor(self._pivot) < log_minor((row, column)) + np.log(_POOR_MINOR):
                    self._pivot = row, column
        self._others = [np.delete(np.arange(len(matrix)), j) for j in self._pivot]
        return super().rebase(point)

    def complement(self, block: Linearisation, lam: Array) -> Array:
        matrix, (row, column), (rows, columns) = block.matrix(lam), self._pivot, self._others
        if not len(rows):
            return matrix[:, 0, 0]
        rest = solve(matrix[:, rows[:, None], columns], matrix[:, rows, column, None])
        return matrix[:, row, column] - (matrix[:, row, columns] * rest[..., 0]).sum(axis=1)


class ZeroRootCurve(RootOnAxis):
    """A branch point at which the equilibrium stays regular: an invasion, or a Turing point."""

    def conditions(self, y: Array) -> Array:
        return np.c_[self.complement(self.factor(y), np.zeros(len(y))).real, y[:, -1]]

    def slope(self, y: Array) -> float:
        """g'(0), which vanishes where the zero root is double."""
        beside = self.complement(self.factor(y[None]), np.array([1j * _COMPLEX_STEP]))[0]
        return float(beside.imag / _COMPLEX_STEP)


class FoldCurve(ZeroRootCurve):
    kind = "fold"


class HopfCurve(RootOnAxis):
    """The extra unknown is ω². In it the curve is regular at a Bogdanov–Takens point, ω = 0."""

    kind = "hopf"
    fastest = 0.0

    def root(self, y: Array) -> complex:
        return complex(np.sqrt(-y[-1] + 0j))

    def rebase(self, point: Point) -> Point:
        self.fastest = max(self.fastest, point.y[-1])
        return super().rebase(point)

    def scale(self, y: Array) -> Array:
        scale = super().scale(y)
        scale[-1] = 2 * max(abs(y[-1]), 0.1 * self.fastest)
        return scale

    def conditions(self, y: Array) -> Array:
        block, lam = self.factor(y), np.sqrt(-y[:, -1] + 0j)
        lam = np.where(lam == 0, 1j * _COMPLEX_STEP, lam)
        above = self.complement(block, lam)
        below = above.conj() if (y[:, -1] >= 0).all() else self.complement(block, -lam)
        return np.c_[(above + below).real, ((above - below) / lam).real]

    def margins(self, y: Array, scale: Array) -> Array:
        return np.concatenate([super().margins(y, scale), y[..., -1:] / scale[-1]], axis=-1)


class BoundaryCurve(CriticalCurve):
    """The branch ends as state number `state` reaches a bound.

    That is a branch point only if the flow cannot leave the bound. Otherwise the curve is of the
    kind "edge", and just limits the shading.
    """

    state, side, offset = 0, 0, 0.0

    def identity(self) -> object:
        return super().identity(), self.state, self.side

    def conditions(self, y: Array) -> Array:
        bound = self.equations.system.ranges(self.values(y))[self.side][:, self.state]
        return np.c_[y[:, self.state] - bound - self.offset, y[:, -1]]

    def margins(self, y: Array, scale: Array) -> Array:
        margins = super().margins(y, scale)
        # Other states may reach their bounds together with this one, all along the curve.
        margins[..., 2:] = np.where(np.abs(margins[..., 2:]) < SOLVED, 1, margins[..., 2:])
        return margins


class TimingCurve(CriticalCurve):
    """A delay or a speed of development reaches 0. Beyond, the equilibrium has no verdict."""

    kind = "edge"
    column, offset = 0, 0.0

    def identity(self) -> object:
        return super().identity(), self.column

    def conditions(self, y: Array) -> Array:
        found = timing(self.equations.system, y[:, : self.size], self.values(y))
        return np.c_[found[:, self.column] - self.offset, y[:, -1]]


class NamedRangeCurve(CriticalCurve):
    """A named expression reaches an end of its range, and the equilibrium is none of the model."""

    kind = "edge"
    column, offset = 0, 0.0

    def identity(self) -> object:
        return super().identity(), self.column

    def conditions(self, y: Array) -> Array:
        found = room(self.equations.system, y[:, : self.size], self.values(y))
        return np.c_[found[:, self.column] - self.offset, y[:, -1]]


class BranchPointCurve(CriticalCurve):
    """Two branches of one face cross, as at a pitchfork: Moore's system.

    The equations' Jacobian by the states and by the parameter `across` the curve loses rank, which
    takes two conditions. The extra unknown unfolds the crossing, and stays 0.
    """

    across = np.array([1.0, 0.0])

    def _scaled(self, y: Array) -> Array:
        jacobian = self.at_rest(y)[1] * self._columns
        return np.concatenate([jacobian[..., :-2], jacobian[..., -2:] @ self.across[:, None]], -1)

    def rebase(self, point: Point) -> Point:
        self._columns = self.scale(point.y)[:-1]
        along = (point.tangent[:-1] / self._columns)[self.varied]
        if along.any():
            self.across = np.array([-along[1], along[0]]) / np.linalg.norm(along)
        sizes = self.equations.jacobian_size(point.y[: self.size], self.values(point.y))
        rows = np.where(self.face == 0, sizes @ self._columns[:-2], self._columns[:-2])
        self._rows = np.where(rows > 0, rows, 1)[:, None]
        left, _, right = np.linalg.svd(self._scaled(point.y) / self._rows)
        self._left, self._right = left[:, -1], right[-2:]
        return super().rebase(point)

    def conditions(self, y: Array) -> Array:
        bordered = np.zeros((len(y), self.size + 2, self.size + 2))
        bordered[:, :-1, :-2] = (self._scaled(y) / self._rows).swapaxes(1, 2)
        bordered[:, :-1, -2:], bordered[:, -1, :-2] = self._right.T, self._left
        return solve(bordered, np.eye(self.size + 2)[None, :, -1:])[:, -2:, 0]

    def linearise(self, y: Array) -> tuple[Array, Array]:
        residual, jacobian = super().linearise(y)
        jacobian[: self.size, -1] = self._left * self._rows[:, 0]
        residual[: self.size] += y[-1] * jacobian[: self.size, -1]
        return residual, jacobian

    def margins(self, y: Array, scale: Array) -> Array:
        intact = np.where(np.abs(y[..., -1:]) < SAME_POINT, 1.0, -1.0)
        return np.concatenate([super().margins(y, scale), intact], axis=-1)
