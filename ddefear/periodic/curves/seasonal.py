"""The same for a seasonal model, whose period is given and whose mesh moves with the dates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...model.model import Model, values_of
from ...numerics.arrays import Array
from ...numerics.continuation import Point
from ..collocation.collocation import VALUE
from ..collocation.mesh import KINK_MARGIN
from ..collocation.orbit import Orbit
from ..collocation.workspace import Workspace
from ..seasons.collocation import SeasonalCollocation, with_column
from ..seasons.forcing import SeasonalModel
from ..seasons.limits import room
from ..seasons.mesh import SeasonalMesh
from ..seasons.newton import Guess, advanced, on_mesh, relaid
from ..seasons.orbit import SeasonalOrbit
from .plane import OTHER, PlaneCycle, Rectangle, edges_onto, with_value


@dataclass(frozen=True)
class SeasonalPlaneCycle(PlaneCycle):
    orbit: SeasonalOrbit

    free_period = False

    @property
    def problem(self) -> SeasonalCollocation:
        return self.orbit.problem

    @property
    def seasons(self) -> int:
        return self.orbit.seasons

    @property
    def face(self) -> Array:
        return np.array(self.orbit.face)

    @property
    def _model(self) -> Model:
        return self.problem.forcing.source

    def _orbit_at(self, y: Array, other: float) -> SeasonalOrbit | None:
        problem, forcing = self.problem, self.problem.forcing
        if other != self.other:
            source = with_value(forcing.source, self.rectangle.ranges[1 - self.axis].index, other)
            varied = replace(forcing.range, base=values_of(source))
            moved = SeasonalModel(source, varied, forcing.season, forcing.repeats)
            if moved.system is not forcing.system:
                return None  # the equations take another form there
            moved.blocks = forcing.blocks
            equations = moved.equations(problem.frame.equations.ends)
            frame = replace(
                problem.frame,
                equations=equations,
                parameter_range=moved.range,
                workspace=Workspace(),
            )
            problem = SeasonalCollocation(frame, problem.mesh, self.orbit.profile, problem.spacing)
        start = np.append(self.y[:VALUE], y[VALUE])
        guess = advanced(problem, start, y - start)
        return guess and _orbit(guess)

    @property
    def aligned(self) -> bool:
        edges, kinks = self.problem.mesh.edges, self.orbit.kinks
        return bool((kinks - edges[np.searchsorted(edges, kinks) - 1] < 2 * KINK_MARGIN).all())

    def _on_kinks(self) -> Self:
        mesh = self.problem.mesh
        count = len(mesh.widths) // mesh.seasons
        edges, plain = mesh.edges[: count + 1] * mesh.seasons, mesh.plain[:count]
        on_date = np.abs(edges[:, None] - mesh.dates.kinks).min(axis=1, initial=1) < 2 * KINK_MARGIN
        movable = np.append(False, plain) & np.append(plain, False) & ~on_date
        edges = edges_onto(edges, np.unique(self.orbit.kinks * mesh.seasons % 1), movable)
        if not np.array_equal(edges[1:][~plain], mesh.edges[1 : count + 1][~plain] * mesh.seasons):
            return self  # a kink has passed a date, and needs a new mesh
        other = SeasonalMesh(edges, mesh.roles[:count], mesh.dates, mesh.seasons)
        return replace(self, orbit=_orbit(on_mesh(*self.orbit.guess, other, self.problem.spacing)))

    def _adapted(self, tolerance: float) -> Self:
        spacing = self.problem.mesh.spacing(self.orbit.needs(tolerance), self.orbit.kinks)
        return replace(self, orbit=_orbit(relaid(*self.orbit.guess, spacing)))

    def linearise(self, exact: bool) -> tuple[Array, Any, Array]:
        residual, jacobian, by_other = super().linearise(exact)
        by_own = self._by_parameter(OTHER + VALUE, residual, exact)
        return residual, with_column(jacobian, by_own), by_other

    @property
    def multipliers(self) -> Array:
        return self.orbit.spectrum.others

    def invaders(self) -> list[tuple[Array, float]]:
        groups = self.orbit.spectrum.invaders
        return [(group.variables, group.growth) for group in groups if not group.neutral]

    def room(self) -> Array:
        return room(self.orbit)


def _orbit(guess: Guess) -> SeasonalOrbit:
    problem, y = guess
    return SeasonalOrbit(problem, Point(y, 0 * y), 0 * problem.outline(y), False)


def in_plane(rectangle: Rectangle, axis: int, orbit: Orbit, other: float) -> PlaneCycle:
    """An orbit of either kind, from a branch along this axis."""
    if isinstance(orbit, SeasonalOrbit):
        return SeasonalPlaneCycle(rectangle, axis, _orbit(orbit.guess), other)
    return PlaneCycle(rectangle, axis, orbit, other)
