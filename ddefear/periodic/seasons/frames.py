"""The coordinates that suit a profile. They may change from one cycle of a branch to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array
from ...steady.equations import FREE
from ..branches.seeds import encoded
from ..collocation.terms import Ends
from .collocation import SeasonalCollocation, SeasonalFrame
from .faces import Face, SeasonalFaces
from .forcing import SeasonalEquations, SeasonalModel
from .mesh import SeasonalMesh, Spacing

# E-folds in a season. A state that is fed takes a logarithm if that changes no faster than the
# first, and gives it up beyond the second: after a trough, a sudden inflow makes it all but jump.
_GENTLE, _ABRUPT = 300.0, 1000.0
_DIGITS = 1e-10  # of its peak: a plain value that is smaller may be only error
_FAINT = 1e-8  # of its size along the branch: a state that is smaller needs no digits of its own


@dataclass(frozen=True)
class SeasonalSetting:
    """A seasonal model with its faces: all that is known before any cycle is."""

    forcing: SeasonalModel
    faces: SeasonalFaces

    def posed(
        self,
        face: Face,
        mesh: SeasonalMesh,
        spacing: Spacing,
        variables: Array,
        value: float,
        sizes: Array,
        plain: bool = False,
    ) -> tuple[SeasonalCollocation, Array]:
        """The problem and its unknowns, for a guess of all variables at the nodes."""
        equations = self.forcing.equations(self._ends(face, mesh, variables, None, plain))
        profile = encoded(equations, variables)
        # A guess may be 0 where the cycle is not, so its own size is no unit.
        return self._problem(face, equations, mesh, spacing, profile, value, sizes, least=1)

    def reposed(
        self, problem: SeasonalCollocation, y: Array, sizes: Array, plain: bool = False
    ) -> tuple[SeasonalCollocation, Array]:
        """The same for a profile in other coordinates. A logarithm that stays keeps its digits."""
        old, mesh = problem.frame, problem.mesh
        profile, variables = old.complete(problem.profile(y)), old.variables(problem.profile(y))
        ends = self._ends(old.face, mesh, variables, (old.equations.ends, profile), plain)
        equations = self.forcing.equations(ends)
        changed = [s for s, pair in enumerate(ends) if pair != old.equations.ends[s]]
        recoded = encoded(equations, variables)
        profile[:, changed] = recoded[:, changed]
        return self._problem(old.face, equations, mesh, problem.spacing, profile, y[-1], sizes)

    def _ends(
        self,
        face: Face,
        mesh: SeasonalMesh,
        variables: Array,
        before: tuple[Ends, Array] | None,
        plain: bool,
    ) -> Ends:
        ends: list[tuple[int | None, int | None]] = []
        for state, side in enumerate(face):
            low, high = self.faces.barred[:, state]
            if side != FREE or plain or state in self.forcing.system.stages:
                low = high = False
            elif not low and not high and state not in self.forcing.flushed:
                heights = variables[:, state] - self.faces.levels[0, state]
                if before and before[0][state][0] is not None:
                    low = _speed(mesh, before[1][:, state]) < _ABRUPT
                elif heights.min() > _DIGITS * heights.max():
                    low = _speed(mesh, np.log(heights)) < _GENTLE
            ends.append((0 if low else None, 1 if high else None))
        return tuple(ends)

    def _problem(
        self,
        face: Face,
        equations: SeasonalEquations,
        mesh: SeasonalMesh,
        spacing: Spacing,
        profile: Array,
        value: float,
        sizes: Array,
        least: float = _FAINT,
    ) -> tuple[SeasonalCollocation, Array]:
        """A state's unit is at `least` this share of its size."""
        pinned = self.faces.pinned(face)
        rest = np.where(pinned, self.faces.rest(face), mesh.weights @ profile)
        units = np.abs(profile).max(axis=0)
        units[: len(face)] = np.maximum(units[: len(face)], least * sizes)
        units = np.where(pinned | equations.coordinates.logarithmic | (units == 0), 1, units)
        free = np.flatnonzero(~pinned)
        frame = SeasonalFrame(equations, self.forcing.range, rest, free, units, face, sizes)
        problem = SeasonalCollocation(frame, mesh, profile[:, free], spacing)
        return problem, problem.unknowns(profile[:, free], value)


def _speed(mesh: SeasonalMesh, logarithm: Array) -> float:
    """Its greatest slope between the jumps, per season."""
    slopes = mesh.slopes(logarithm[:, None]).reshape(len(mesh.plain), -1)
    return float(np.abs(slopes[mesh.plain]).max() / mesh.seasons)


def sizes_of(mesh: SeasonalMesh, states: Array, otherwise: float = 1) -> Array:
    """Each state's mean modulus, where that is not 0."""
    sizes = mesh.weights @ np.abs(states)
    return np.where(sizes > 0, sizes, otherwise)
