"""One seasonal cycle, its error, and the adaptation of the mesh to it."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.arrays import Array, eigenvalues
from ...numerics.continuation import Point
from ..collocation.collocation import VALUE
from ..collocation.flows import OrbitFlows
from ..collocation.mesh import DEGREE
from ..collocation.orbit import ALONG_BRANCH, FINE_ENOUGH, Accuracy, Orbit
from ..collocation.readings import Readings
from .collocation import SeasonalCollocation
from .echoes import steered_echoes
from .forcing import SeasonalModel
from .mesh import SeasonalMesh, Spacing, laid_out
from .multipliers import ForcedSpectrum, absent_blocks, forced_spectrum
from .newton import Guess, OutlinePlane, advanced, on_mesh, relaid, solved

_FORCING_SLACK = 10.0  # times the mesh's tolerance: the states only feel the forcing's integral
_FIRST_LOOK = 500  # intervals on which the forcing is looked at first, lest a narrow peak be missed
_ROUNDS = 5  # of each refinement; a mesh that is not good by then gains little from more
_WASTEFUL = 1.6  # times the intervals that are needed: a mesh with more is made anew
_TIGHTEST = 1e-11  # rounding error would steer the mesh below this
_TIGHTENING = 0.03  # of the mesh's tolerance, where the multipliers ask for more
_MOST_FUTILE = 2  # finer meshes that gain nothing; one may, if it misses a faint kink
_NEUTRAL = 1e-7  # a multiplier that is this near to 1, at no bifurcation, shows a continuum
_SINGULAR = 1e-5  # a multiplier that is nearer to 1 leaves Newton's method few digits
_FOR_WAVES = 25  # intervals in a season, along a branch
_ON_EDGE = 1e-7  # of the period: a kink this near to an edge costs no digits


@dataclass(frozen=True)
class SeasonalOrbit(Orbit):
    """The `heading` is the way in which its outline moves along the branch.

    It is `steered` if its point has a tangent of its own.
    """

    problem: SeasonalCollocation
    heading: Array
    steered: bool

    @property
    def seasons(self) -> int:
        return self.problem.mesh.seasons

    @property
    def period(self) -> float:
        return self.seasons * self.problem.forcing.length(self.value)

    @property
    def face(self) -> tuple[int, ...]:
        return self.problem.frame.face

    @property
    def guess(self) -> Guess:
        return self.problem, self.point.y

    @functools.cached_property
    def outline(self) -> Array:
        return self.problem.outline(self.point.y)

    @property
    def units(self) -> Array:
        """Those of the outline."""
        return self.problem.outline_units(self.value)

    @property
    def direction(self) -> Array:
        """The heading in those units, with the length 1."""
        heading = self.heading / self.units
        return np.asarray(heading / np.linalg.norm(heading))

    @property
    def aligned(self) -> bool:
        return True  # every cycle is solved on a mesh of its own

    @property
    def _blocks(self) -> list[tuple[Array, bool]]:
        """The groups of absent variables, and whether each is without memory."""
        known, equations = self.problem.forcing.blocks, self.problem.frame.equations
        if self.face not in known:
            if (found := self.problem.discretise(self.point.y)) is None:
                return []
            read = equations.argument_variables[equations.argument_delays > 0]
            remembered = [*read, *equations.inflows]
            blocks = absent_blocks(self.problem, found)
            known[self.face] = [(block, not np.isin(block, remembered).any()) for block in blocks]
        return known[self.face]

    def _frozen(self, past: Readings, delayed: Array, angles: Array) -> Array:
        """Without that growth of the absent variables which their multipliers take exactly."""
        matrices = super()._frozen(past, delayed, angles)
        for block in (block for block, local in self._blocks if local):
            matrices[..., block, block] -= _abscissa(matrices[0], block)[:, None]
        return matrices

    @functools.cached_property
    def spectrum(self) -> ForcedSpectrum:
        mesh, equations = self.problem.mesh, self.problem.frame.equations
        blocks = [(block, np.zeros(mesh.size)) for block, local in self._blocks if not local]
        if local_blocks := [block for block, local in self._blocks if local]:
            delayed = equations.argument_delays > 0
            frozen = super()._frozen(self.read(mesh.nodes), delayed, np.zeros(1))[0]
            blocks += [(block, self.period * _abscissa(frozen, block)) for block in local_blocks]
        found = self.problem.discretise(self.point.y)
        return forced_spectrum(self.problem, found, blocks, self._error)

    @property
    def halved(self) -> Guess:
        spacing = replace(self.problem.spacing, counts=2 * self.problem.spacing.counts)
        return on_mesh(*self.guess, self.problem.mesh.halved(), spacing)

    @functools.cached_property
    def twin(self) -> SeasonalOrbit | None:
        """The same cycle on a mesh that is twice as fine."""
        halved = self.halved
        if self.singular:  # then it cannot be solved again, and only its multipliers are checked
            return replace(self, problem=halved[0], point=Point(halved[1], 0 * halved[1]))
        return orbit_from(halved, None, self) or self.again(halved)

    @property
    def singular(self) -> bool:
        """Whether it is right by a fold, or by a branch point within its face."""
        return bool(np.abs(self.spectrum.within - 1).min(initial=1) < _SINGULAR)

    def _error(self) -> float:
        return self._difference_from_twin

    @functools.cached_property
    def _difference_from_twin(self) -> float:
        if self.twin is None:
            return np.inf
        moved = np.abs((self.twin.outline - self.outline) / self.units).max()
        return max(float(moved), self.spectrum.difference(self.twin.spectrum))

    def needs(self, tolerance: float) -> Array:
        forcing = _forcing_needs(self.problem.forcing, self.problem.mesh, self.value, tolerance)
        own = self._needs_with_flushes if self.problem.forcing.outflows else super().needs
        return np.maximum(np.nan_to_num(own(tolerance)), forcing)

    def _needs_with_flushes(self, tolerance: float) -> Array:
        """An outflow that is summed by cohort adds the right number, however rough it is."""
        problem, mesh = self.problem, self.problem.mesh
        y = problem.without_outflows(self.point.y)
        needs = Orbit.needs(replace(self, point=Point(y, self.point.tangent)), tolerance)
        if not np.isin(problem.forcing.outflows, problem.frame.free).all():
            # An invader comes in waves of generations, which the cycle does not show.
            density = _FOR_WAVES * (ALONG_BRANCH.mesh / tolerance) ** (1 / DEGREE)
            needs = np.maximum(needs, density * mesh.seasons * mesh.widths)
        return np.asarray(needs * mesh.plain)

    @functools.cached_property
    def _flows(self) -> dict[int, OrbitFlows]:
        """An outflow is the sum with its weight, times its speed."""
        flows = super()._flows
        for memory in self.problem.forcing.steered:
            speed = self.problem.flows(self.point.y, memory)[2] / self.period
            flows[memory].gain *= float(self.problem.mesh.weights @ speed)
        return flows

    @functools.cached_property
    def kinks(self) -> Array:
        """With those at which a jump or a pause comes out of a stage whose speed holds a state."""
        return np.sort(np.r_[super().kinks, steered_echoes(*self.guess)])

    @functools.cached_property
    def loose_kinks(self) -> Array:
        """Those that are not on an edge."""
        apart = np.abs(self.kinks[:, None] - self.problem.mesh.edges).min(axis=1)
        return self.kinks[apart > 2 * _ON_EDGE]

    @property
    def neutral(self) -> bool:
        """Whether it seems to be one of a continuum of cycles at its value."""
        return bool(np.abs(self.spectrum.within - 1).min(initial=1) < _NEUTRAL)

    def again(self, guess: Guess, hold_value: bool = False) -> SeasonalOrbit | None:
        """This cycle, solved from a guess on another mesh or in other coordinates."""
        held = hold_value or not self.heading.any()
        return orbit_from(guess, None if held else OutlinePlane(self.outline, self.heading), self)

    def posed_as(self, guess: Guess) -> SeasonalOrbit:
        """This cycle with other units, and perhaps in other coordinates."""
        if guess[0].frame.equations is self.problem.frame.equations:
            return replace(self, problem=guess[0])
        return self.again(guess, not self.steered) or self

    def in_plane(self, plane: OutlinePlane) -> SeasonalOrbit | None:
        """The cycle of this branch whose outline is in a plane nearby."""
        normal = plane.across / self.units**2
        multiple = normal @ (plane.through - self.outline) / (normal @ self.heading)
        return orbit_from(self._ahead(multiple) if self.steered else self.guess, plane)

    def stepped(self, length: float) -> SeasonalOrbit | None:
        """The cycle so far along the branch."""
        heading = self.direction * self.units
        return self.in_plane(OutlinePlane(self.outline + length * heading, heading))

    def _ahead(self, multiple: float) -> Guess | None:
        """The guess that this multiple of the tangent leads to."""
        guess = advanced(*self.guess, multiple * self.point.tangent)
        if guess is None:
            return None
        kinks = self.problem.forcing.dates(guess[1][VALUE]).kinks
        moved = guess[0].mesh is not self.problem.mesh
        same = np.array_equal(kinks, self.problem.mesh.dates.kinks)
        return relaid(*guess) if len(kinks) and (moved or not same) else guess

    def at_value(self, value: float) -> SeasonalOrbit | None:
        """The cycle at a value that is near."""
        slope = self.heading[VALUE] if self.steered else 0
        guess = self._ahead((value - self.value) / slope) if slope else None
        problem, y = guess or self.guess
        return orbit_from(relaid(problem, np.r_[y[:VALUE], value]), None, self)

    def turned(self) -> SeasonalOrbit:
        """The same, heading the other way."""
        other = replace(self, point=Point(self.point.y, -self.point.tangent), heading=-self.heading)
        vars(other).update(
            {key: known for key, known in vars(self).items() if key not in vars(other)}
        )
        return other


def _abscissa(matrices: Array, block: Array) -> Array:
    """The greatest real part of the eigenvalues of each matrix's block."""
    return np.asarray(eigenvalues(matrices[:, block[:, None], block].real).real.max(axis=1))


def orbit_from(
    guess: Guess | None,
    plane: OutlinePlane | None = None,
    like: SeasonalOrbit | None = None,
    damped: bool = False,
) -> SeasonalOrbit | None:
    """The cycle that Newton's method finds. At a fixed value, it heads as one that it is `like`."""
    found = solved(guess, plane, damped)
    if found is None:
        return None
    heading = found.heading
    if plane is None:
        heading = like.heading if like else np.zeros_like(found.problem.outline(found.y))
        found.tangent[VALUE] = heading[VALUE]
    return SeasonalOrbit(found.problem, Point(found.y, found.tangent), heading, plane is not None)


def _forcing_needs(
    forcing: SeasonalModel, mesh: SeasonalMesh, value: float, tolerance: float
) -> Array:
    samples = forcing.samples(value, np.r_[0, mesh.nodes] * mesh.seasons)
    samples = np.nan_to_num(samples, posinf=0, neginf=0)
    # A part by itself may drift, as floor(t) does.
    samples = samples[1:] - np.outer(mesh.nodes, samples[-1] - samples[0])
    sizes = np.abs(samples).max(axis=0)
    return mesh.needs(samples, _FORCING_SLACK * tolerance * np.where(sizes > 0, sizes, 1))


def first_mesh(
    forcing: SeasonalModel, value: float, tolerance: float, fewest: int
) -> tuple[SeasonalMesh, Spacing]:
    """A mesh of one season that suits the forcing."""
    mesh = laid_out(Spacing.even(_FIRST_LOOK), forcing.dates(value), 1)
    for _ in range(2):
        needs = np.maximum(_forcing_needs(forcing, mesh, value, tolerance), fewest * mesh.widths)
        spacing = mesh.spacing(needs, np.zeros(0))
        mesh = laid_out(spacing, mesh.dates, 1)
    return mesh, spacing


def adapted(orbit: SeasonalOrbit, tolerance: float, hold_value: bool = False) -> SeasonalOrbit:
    """The cycle on a mesh that meets the tolerance and its kinks, as far as a few rounds get."""
    for turn in range(_ROUNDS):
        mesh, needs = orbit.problem.mesh, orbit.needs(tolerance)
        spacing = mesh.spacing(needs, orbit.kinks)
        wanted, has = spacing.counts[-1], orbit.problem.spacing.counts[-1]
        fine = needs.max() < FINE_ENOUGH or (turn > 0 and min(wanted, has) >= mesh.MOST)
        dates = orbit.problem.forcing.dates(orbit.value)
        on_kinks = mesh.meets(dates.kinks) and not len(orbit.loose_kinks)
        if fine and on_kinks and (turn or has < _WASTEFUL * wanted):
            break
        other = orbit.again(relaid(*orbit.guess, spacing), hold_value)
        if other is None:
            break
        orbit = other
    return orbit


def sharpened(
    orbit: SeasonalOrbit, accuracy: Accuracy, tolerance: float | None = None, hold: bool = False
) -> tuple[SeasonalOrbit, float]:
    """The cycle on a mesh that suits it, and the tolerance of that mesh.

    The tolerance is tightened for as long as the error is too large and gains from it.
    """
    tolerance = tolerance or accuracy.mesh
    best = finer = adapted(orbit, tolerance, hold)
    tighter, futile = tolerance, 0
    while best.spectrum.error > accuracy.multiplier and futile < _MOST_FUTILE:
        if (tighter := tighter * _TIGHTENING) < _TIGHTEST:
            break
        finer, last = adapted(finer, tighter, hold), finer
        if finer.spectrum.error < best.spectrum.error / 2:
            best, tolerance = finer, tighter
        else:
            futile += finer is not last
    return best, tolerance
