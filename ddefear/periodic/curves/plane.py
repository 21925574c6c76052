"""A cycle as a point of the surface that the cycles form over the plane of two parameters."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...errors import ModelError
from ...model.checks import check_values
from ...model.model import Model, system_of, values_of
from ...numerics.arrays import Array
from ...numerics.continuation import Point
from ...results import number
from ...steady.parameter_range import ParameterRange
from ..branches.ends import clearance
from ..branches.requirements import margins
from ..collocation.collocation import LOG_PERIOD, VALUE, Collocation
from ..collocation.discretisation import Discretisation
from ..collocation.equations import CycleEquations
from ..collocation.mesh import KINK_MARGIN, Mesh
from ..collocation.orbit import Orbit
from ..collocation.workspace import Workspace
from ..floquet import block_multipliers

# A change of a cycle has its collocation unknowns, and then these.
OTHER, ANGLE = -2, -1
# Its traits are the two parameters, these two, and then three for each state.
PLACE, PERIOD_TRAIT, ANGLE_TRAIT = slice(0, 2), 2, 3
MEAN, SPREAD, FIRST_HARMONIC = range(3)

_SHORTER = 0.1  # a difference of first order has more error from its length
_ON_EDGE = 1e-10  # of a parameter's scale: what rounding makes of a step onto an edge
_ALIGNMENTS = 3  # each moves the kinks by about the square of the last
_VALUE_STEP = 1e-5  # of its scale; short, since a kink of the rates may lie within it


@dataclass(frozen=True)
class Rectangle:
    """The ranges of a chart's two parameters."""

    ranges: tuple[ParameterRange, ParameterRange]

    @functools.cached_property
    def edges(self) -> Array:
        """The starts and the ends, as two rows."""
        return np.array([(one.start, one.end) for one in self.ranges]).T

    def scale(self, place: Array) -> Array:
        return np.array([one.scale(v) for one, v in zip(self.ranges, place, strict=True)])

    def holds(self, place: Array) -> Array:
        return np.asarray(((self.edges[0] <= place) & (place <= self.edges[1])).all(axis=-1))

    def snapped(self, place: Array) -> Array:
        """With a value that is on an edge but for rounding put on it."""
        for edge in self.edges:
            place = np.where(np.abs(place - edge) < _ON_EDGE * self.scale(edge), edge, place)
        return place

    def values(self, place: Array) -> Array:
        """Those of all parameters."""
        values = self.ranges[0].values(place[0])
        values[self.ranges[1].index] = place[1]
        return values

    def where(self, place: Array) -> str:
        pairs = zip(self.ranges, place, strict=False)
        return ", ".join(f"{one.name} = {number(value)}" for one, value in pairs)


def with_value(model: Model, index: int, value: float) -> Model:
    """Unchecked, since the model's own value of the chart's other parameter does not count."""
    values, other = values_of(model).copy(), object.__new__(type(model))
    values[index] = value
    vars(other).update(vars(model), _values=values)
    return other


@dataclass(frozen=True)
class PlaneCycle:
    """An `orbit` whose collocation problem varies the parameter number `axis` of the `rectangle`.

    The `other` parameter is in that problem's model. The critical multiplier is exp(i·`angle`).
    """

    rectangle: Rectangle
    axis: int
    orbit: Orbit
    other: float
    angle: float = 0.0

    free_period = True

    @property
    def problem(self) -> Collocation:
        return self.orbit.problem

    @property
    def y(self) -> Array:
        return self.orbit.point.y

    @property
    def place(self) -> Array:
        return self.in_order(self.y[VALUE], self.other)

    @property
    def seasons(self) -> int:
        """Those in its period, if the model has any."""
        return 0

    @property
    def can_collapse(self) -> bool:
        """Onto an equilibrium, or onto a cycle of half its period."""
        return self.seasons != 1

    def in_order(self, own: Any, other: Any) -> Array:
        """A pair in the order of the chart's parameters, or the reverse."""
        return np.array([other, own] if self.axis else [own, other])

    @functools.cached_property
    def traits(self) -> Array:
        """What tells it from other cycles, whatever its mesh, phase and coordinates."""
        mesh, states = self.problem.mesh, self.problem.frame.states(self.orbit.profile)
        mean = mesh.weights @ states
        wave = states - mean
        first = np.abs((mesh.weights * np.exp(2j * np.pi * mesh.nodes)) @ wave) * np.sqrt(2)
        shape = [mean, np.sqrt(mesh.weights @ wave**2), first]
        return np.concatenate([self.place, [self.y[LOG_PERIOD], self.angle], *shape])

    @functools.cached_property
    def units(self) -> Array:
        """The change of each trait that counts as large."""
        frame, shape = self.problem.frame, by_state(self.traits)
        sizes = np.hypot(shape[MEAN], shape[SPREAD])
        # A state that swings about 0 has no size of its own when its swing fades.
        signed = (frame.equations.bounds(self.orbit.value)[0] < 0) | (sizes == 0)
        plain = ~frame.equations.coordinates.logarithmic[: len(sizes)]
        sizes = np.maximum(sizes, frame.units[: len(sizes)] * (signed & plain))
        sizes = np.where(sizes > 0, sizes, 1) * np.sqrt(len(sizes))
        return np.concatenate([self.rectangle.scale(self.place), [1, 1], np.tile(sizes, 3)])

    @functools.cached_property
    def scale(self) -> Array:
        """The same for each entry of a change, such that its length is a mean over the nodes."""
        problem = self.problem
        sizes = np.tile(problem.units, (problem.mesh.size, 1))
        own, other = self.in_order(*self.rectangle.scale(self.place))
        scale = problem.pack(sizes * np.sqrt(sizes.size), 1, own)
        return np.append(np.where(scale > 0, scale, np.inf), [other, 1])

    def shifted(self, change: Array) -> Self | None:
        """After a change, with the mesh following the kinks. None where the model is faulty."""
        moved = self._changed(change)
        for _ in range(_ALIGNMENTS):
            if moved is None or moved.aligned:
                break
            moved = moved._on_kinks()
        return moved

    def _changed(self, change: Array) -> Self | None:
        y = self.y + change[:OTHER]
        place = self.rectangle.snapped(self.in_order(y[VALUE], self.other + change[OTHER]))
        if not (np.isfinite(y).all() and self._is_model(place)):
            return None
        y[VALUE], other = self.in_order(*place)
        if (orbit := self._orbit_at(y, other)) is None:
            return None
        return replace(self, orbit=orbit, other=other, angle=self.angle + change[ANGLE])

    def _is_model(self, place: Array) -> bool:
        try:
            check_values(system_of(self._model), self.rectangle.values(place))
        except ModelError:
            return False
        return True

    @property
    def _model(self) -> Model:
        return self.problem.frame.equations.model

    def _orbit_at(self, y: Array, other: float) -> Orbit | None:
        frame = self.problem.frame
        if other != self.other:
            model = with_value(self._model, self.rectangle.ranges[1 - self.axis].index, other)
            equations = CycleEquations(model, frame.equations.index, frame.equations._ends)
            varied = replace(frame.parameter_range, base=values_of(model))
            frame = replace(
                frame, equations=equations, parameter_range=varied, workspace=Workspace()
            )
        problem = Collocation(frame, self.problem.mesh, self.problem.profile(y))
        return Orbit(problem, Point(y, 0 * y))

    @property
    def aligned(self) -> bool:
        return self.orbit.aligned

    def _on_kinks(self) -> Self:
        """A multiplier only changes smoothly if the mesh's edges move with the kinks."""
        return self._on(Mesh(edges_onto(self.problem.mesh.edges, self.orbit.kinks)))

    def _on(self, mesh: Mesh) -> Self:
        return replace(self, orbit=Orbit(*self.problem.moved(self.orbit.point, mesh)))

    def remeshed(self, tolerance: float) -> Self | None:
        """A guess, on a mesh that suits it; None if its error cannot be told."""
        if not np.isfinite(self.orbit.needs(tolerance).sum()):
            return None
        other = self._adapted(tolerance)
        return other.shifted(np.zeros(len(other.y) + 2)) or other

    def _adapted(self, tolerance: float) -> Self:
        return self._on(self.orbit.mesh_for(tolerance))

    def linearise(self, exact: bool) -> tuple[Array, Any, Array]:
        """The residual, its Jacobian by the unknowns, and its derivative by the other parameter."""
        residual, jacobian = self.problem.linearise(self.y)
        return residual, jacobian, self._by_parameter(OTHER, residual, exact)

    def _by_parameter(self, entry: int, residual: Array, exact: bool) -> Array:
        def moved(step: float) -> Array:
            change = np.zeros(len(self.scale))
            change[entry] = step * self.scale[entry]
            beside = self._changed(change)
            if beside is None or len(beside.y) != len(self.y):
                return np.full(len(residual), np.nan)
            return beside.problem.residual(beside.y)

        return np.asarray(difference(moved, residual, _VALUE_STEP, exact) / self.scale[entry])

    @functools.cached_property
    def variational(self) -> Discretisation | None:
        """The equations of its disturbances."""
        return self.problem.discretise(self.y)

    @functools.cached_property
    def periodic_variational(self) -> Discretisation | None:
        """The same for disturbances that repeat, with the derivatives by the period."""
        scale = self.problem.frame.parameter_range.scale(self.y[VALUE])
        return self.problem.discretise(self.y, scale)

    @property
    def multipliers(self) -> Array:
        """Without the trivial one; NaN if they are too poor to tell anything."""
        spectrum = self.orbit.spectrum
        return spectrum.others * (np.nan if spectrum.lost else 1)

    @property
    def stable(self) -> bool:
        return bool(np.abs(self.multipliers).max(initial=0) < 1)

    @property
    def absent(self) -> Array:
        """The variables that stay on a bound."""
        frame = self.problem.frame
        return np.delete(np.arange(frame.equations.size), frame.free)

    def invaders(self) -> list[tuple[Array, float]]:
        """Groups of absent variables, each with the logarithm of its leading multiplier."""
        frame, growths = self.problem.frame, self.problem.mesh.weights @ self.orbit.lone_rates()
        groups = [(np.array([one]), g) for one, g in zip(frame.lone, growths.tolist(), strict=True)]
        others = np.setdiff1d(self.absent, frame.lone).astype(int)
        if len(others) and (found := self.variational):
            block = np.isin(np.arange(frame.equations.size), others)
            leading = np.abs(block_multipliers(frame, found, block)).max(initial=0)
            groups.append((others, float(np.log(leading))))
        return groups

    def room(self) -> Array:
        """That of each state in its range, then of each requirement; negative if it has none."""
        return np.concatenate([clearance(self.orbit), margins(self.orbit)])


def difference(moved: Callable[[float], Array], here: Array, step: float, exact: bool) -> Array:
    """The derivative of a function at 0, where it is `here`; to second order, if it is `exact`.

    It is taken on one side, since beyond an edge there may be no model.
    """
    for length in np.array([1, -1]) * step * (1 if exact else _SHORTER):
        slope = (moved(length) - here) / length
        if exact and np.isfinite(slope).all():
            slope = 2 * slope - (moved(2 * length) - here) / (2 * length)
        if np.isfinite(slope).all():
            break
    return np.asarray(slope)


def by_state(traits: Array) -> Array:
    """The states' traits, in the rows MEAN, SPREAD and FIRST_HARMONIC."""
    return traits[ANGLE_TRAIT + 1 :].reshape(3, -1, *traits.shape[1:])


def edges_onto(edges: Array, kinks: Array, movable: Array | None = None) -> Array:
    """As many edges, with one of the inner ones moved to just before each kink."""
    edges, free = edges.copy(), np.ones(len(edges), bool) if movable is None else movable.copy()
    free[[0, -1]] = False
    for kink in kinks[kinks > 2 * KINK_MARGIN]:
        if free.any():
            nearest = np.where(free, np.abs(edges - kink), np.inf).argmin()
            edges[nearest], free[nearest] = kink - KINK_MARGIN, False
    return np.sort(edges)
