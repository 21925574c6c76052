"""Where branches of cycles begin: at Hopf points and at period doublings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model.model import Model, system_of
from ...numerics.arrays import Array
from ...numerics.continuation import Point
from ...stability.spectrum.characteristic import linearise
from ...steady.parameter_range import ParameterRange
from ..collocation.collocation import LOG_PERIOD, VALUE, Collocation
from ..collocation.frame import frame_at
from ..collocation.mesh import FEWEST_INTERVALS, Mesh
from ..collocation.orbit import ALONG_BRANCH, Orbit

_SAME_VALUE = 2e-5  # of its scale: a mesh that breaks a symmetry moves a pitchfork by up to that
_SAME_PLACE = 3e-3  # well above the error of an estimated end, and far below a step


@dataclass(frozen=True, eq=False)
class CycleSummary:
    """A cycle as a diagram shows it. That of a Hopf point has no amplitude."""

    value: float
    period: float
    mean: Array
    extrema: Array

    @classmethod
    def of(cls, orbit: Orbit, turns: int = 1) -> CycleSummary:
        return cls(orbit.value, turns * orbit.period, orbit.mean, orbit.extrema)

    def distance(
        self, other: CycleSummary, parameter_range: ParameterRange, sizes: Array | float = 0
    ) -> float:
        """The largest relative difference. Means tell a cycle from its mirror image."""
        sizes = np.maximum(sizes, np.maximum(np.abs(self.mean), np.abs(other.mean)))
        means = np.abs(self.mean - other.mean) / np.where(sizes > 0, sizes, 1)
        value = abs(self.value - other.value) / parameter_range.scale(self.value)
        return float(max(value, abs(np.log(self.period / other.period)), *means))

    def near(
        self, other: CycleSummary, parameter_range: ParameterRange, sizes: Array | float
    ) -> bool:
        """Whether the two can be one point, if one of them is only an estimate."""
        return self.distance(other, parameter_range, sizes) < _SAME_PLACE

    def coincides(
        self, other: CycleSummary, parameter_range: ParameterRange, sizes: Array | float
    ) -> bool:
        """Whether they are one point, if both were located. A fold may lie right beside another."""
        apart = abs(self.value - other.value) / parameter_range.scale(self.value)
        return bool(apart < _SAME_VALUE) and self.near(other, parameter_range, sizes)


def from_hopf(model: Model, parameter_range: ParameterRange, hopf: CycleSummary) -> Orbit | None:
    """The equilibrium as an orbit, with the wave as its tangent; None if that crosses a bound."""
    omega = 2 * np.pi / hopf.period
    linearisation = linearise(system_of(model), hopf.mean, parameter_range.values(hopf.value))
    q = linearisation.null_vectors(1j * omega)[1]
    matrix, values = (
        linearisation.matrix(np.array([1j * omega]))[0],
        parameter_range.values(hopf.value),
    )
    absent = system_of(model).variables_at_rest(hopf.mean, values) == 0
    absent[: len(hopf.mean)] = (hopf.mean == system_of(model).ranges(values)).any(axis=0)
    # The first test is the quick one, and there may be hundreds of such points.
    if not matrix[np.ix_(absent, ~absent)].any() and _holds_root(matrix, absent):
        return None
    frame = frame_at(model, parameter_range, hopf.value, hopf.mean, omega, q)
    free = np.isin(np.arange(len(q)), frame.free)
    if _holds_root(matrix, ~free):
        return None
    q = (q / frame.equations.coordinates.linearise(slice(None), frame.rest)[1])[free]

    def on(mesh: Mesh) -> Orbit:
        rest = np.tile(frame.rest[free], (mesh.size, 1))
        wave = np.outer(np.exp(2j * np.pi * mesh.nodes), q).real
        wave *= Collocation.first_step / np.abs(q / frame.units[free]).max()
        problem = Collocation(frame, mesh, rest + wave)
        y = problem.pack(rest, np.log(hopf.period), hopf.value)
        return _heading(problem, y, wave)

    coarse = on(Mesh(np.linspace(0, 1, FEWEST_INTERVALS + 1)))
    return on(coarse.mesh_for(ALONG_BRANCH.mesh))


def _holds_root(matrix: Array, absent: Array) -> bool:
    """Whether it is the absent species' block of a triangular matrix that is singular."""
    across, within = (
        np.abs(np.linalg.eigvals(matrix[np.ix_(block, block)])).min(initial=np.inf)
        for block in (absent, ~absent)
    )
    return bool(across < within)


def from_doubling(orbit: Orbit) -> Orbit:
    """The orbit run through twice, with the disturbance that changes sign as its tangent."""
    twice = np.tile(orbit.profile, (2, 1))
    problem = Collocation(orbit.problem.frame, orbit.problem.mesh.doubled(), twice)
    y = problem.pack(twice, orbit.point.y[LOG_PERIOD] + np.log(2), orbit.value)
    # The Jacobian at a fixed value is all but singular, so any solution is nearly its null vector.
    row = np.zeros(len(y))
    row[VALUE] = 1
    push = np.random.default_rng(0).normal(size=twice.shape) * problem.units
    right = problem.pack(push, 0, 0)[:, None]
    null = problem.profile(
        problem.solve(problem.linearise(y)[1], row, right, problem.scale(y))[:, 0]
    )
    return _heading(problem, y, null - np.roll(null, len(null) // 2, axis=0))


def _heading(problem: Collocation, y: Array, wave: Array) -> Orbit:
    tangent = problem.pack(wave / np.sqrt(problem.product(wave, wave)), 0, 0)
    return Orbit(problem, Point(y, tangent))
