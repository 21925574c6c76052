"""One computed orbit: its extrema and multipliers, and the mesh that it needs."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...numerics.arrays import Array, eigenvalues
from ...numerics.continuation import Point
from ..floquet import DECISIVE, Spectrum, spectrum
from .cohorts import DEEP
from .collocation import LOG_PERIOD, VALUE, Collocation
from .flows import OrbitFlows
from .kinks import breaks, kink_phases
from .mesh import DEGREE, KINK_MARGIN, MOST_INTERVALS, Mesh
from .readings import Readings, read
from .troughs import SHALLOW, StageSum
from .weighted import FLOWS

POOR = 1e-5  # an orbit whose trivial multiplier is farther from 1 is flagged
UNRESOLVED = 4  # so is one with an interval that ought to be cut into more parts
VERTICAL = 1e-7  # the parameter's share of a tangent, below which its sign is only error
_UPRIGHT = 1e-5  # the same for a neutral family, whose place shifts with the error of each mesh
_SINKING = 0.9  # of the tangent's square
_NEUTRAL = 1e-6  # a second multiplier that is nearer to 1 may be exactly 1
_STILL = 1e-4  # a variable that swings less, in its units, is resolved as if it swung that much
_RADIANS = 3.0  # the most that a lasting disturbance may turn or grow within an interval
_LASTING = 10.0  # a disturbance is lasting if it decays by fewer e-folds in a period
_ALIKE = 0.2  # halves that differ by less, relative to the swing, get equal meshes
_ANGLES = np.array([0, np.pi / 2, np.pi])
_SLACK = 2e-3  # of the multiplier's tolerance: it may answer a hundredfold to a change of the orbit
_ALIKE_ENOUGH = 1e-4  # an orbit that is this near asks for the same mesh
_TROUGH = 1e-10  # of its peak: a memory that is smaller may be only error
_SUMMED = 100.0  # times the mesh's tolerance: that of a rate of which only the integral counts
FINE_ENOUGH = 1.5  # parts that the worst interval may still ask for


@dataclass(frozen=True)
class Accuracy:
    """The tolerance of the polynomials' last coefficients, and that of the trivial multiplier."""

    mesh: float
    multiplier: float

    @property
    def slack(self) -> float:
        """How far from an orbit its multipliers may be taken."""
        return _SLACK * self.multiplier


ALONG_BRANCH = Accuracy(1e-5, POOR / 2)
AT_VALUE = Accuracy(1e-8, 1e-9)


@dataclass(frozen=True)
class Orbit:
    """A point of a collocation problem. Its multipliers may be those of one within the `slack`."""

    problem: Collocation
    point: Point
    slack: float = field(default=AT_VALUE.slack, kw_only=True)

    @property
    def value(self) -> float:
        return float(self.point.y[VALUE])

    @property
    def period(self) -> float:
        return float(np.exp(self.point.y[LOG_PERIOD]))

    @property
    def profile(self) -> Array:
        return self.problem.profile(self.point.y)

    @functools.cached_property
    def extrema(self) -> Array:
        """The minimum and the maximum of each state, as two rows."""
        coordinates = self.problem.mesh.extrema(self.profile)
        extrema = np.sort(self.problem.frame.states(coordinates), axis=0)
        for stage, numbers in self._emptying(extrema).items():
            extrema[0, stage] = numbers.minimum()
        return extrema

    def states_at(self, phases: Array) -> Array:
        """The model's states at these phases, as columns."""
        states = self.problem.frame.states(self.problem.mesh.values(self.profile, phases))
        for stage, numbers in self._emptying(self.extrema).items():
            states[:, stage] = numbers.at(phases)
        return states

    def _emptying(self, extrema: Array) -> dict[int, StageSum]:
        """The sums for those stages of a fixed duration whose minima are far below their peaks."""
        equations, found = self.problem.frame.equations, {}
        durations = equations.durations | equations.integrals if equations.autonomous else {}
        for stage, duration in durations.items():
            deep = stage < extrema.shape[1] and extrema[0, stage] < SHALLOW * extrema[1, stage]
            if deep and duration not in equations.varying:
                first, lag = equations.inflows[stage], equations.delays(self.value)[0][duration]

                def flows(phases: Array, first: int = first) -> Array:
                    terms = equations.terms(self.read(phases).arguments, self.value)
                    return self.period * terms[:, first : first + 2]

                found[stage] = StageSum(self.problem.mesh, flows, lag / self.period)
        return {stage: numbers for stage, numbers in found.items() if numbers.usable}

    @property
    def mean(self) -> Array:
        """The average of each state over time."""
        return self.problem.mesh.weights @ self.problem.frame.states(self.profile)

    @functools.cached_property
    def spectrum(self) -> Spectrum:
        """The multipliers that are large enough to have a say in the stability."""
        for slack in sorted({self.slack, AT_VALUE.slack}, reverse=True):
            equations = self.problem.for_multipliers(self.point.y, slack)
            found = spectrum(self.problem.frame, equations, self._lone_growths(slack), DECISIVE)
            if found.gap > slack / _SLACK:  # else the slack may be what decides
                break
        return found

    def whole_spectrum(self) -> Spectrum:
        """The leading ten or so, however small."""
        equations = self.problem.discretise(self.point.y)
        return spectrum(self.problem.frame, equations, self._lone_growths(0))

    def _at_nodes(self, slack: float) -> Readings:
        """The arguments there, with the terms' derivatives."""
        last = self.problem.last_equations(self.point.y, slack)
        if last and last.at_nodes:
            return last.at_nodes
        past, equations = self.read(self.problem.mesh.nodes), self.problem.frame.equations
        derivatives = equations(past.arguments, self.value, past.slopes / self.period)[2]
        return replace(past, derivatives=derivatives)

    def lone_rates(self, slack: float = 0) -> Array:
        """At each node, the growth per period of each absent state that invades by itself."""
        if not (lone := list(self.problem.frame.lone)):
            return np.zeros((self.problem.mesh.size, 0))
        # The first derivatives are those of each variable's rate by itself.
        return self.period * np.asarray(self._at_nodes(slack).derivatives)[:, lone]

    def _lone_growths(self, slack: float) -> Array:
        return np.asarray(self.problem.mesh.weights @ self.lone_rates(slack))

    @property
    def accurate(self) -> bool:
        return self.spectrum.error < POOR and bool(self._turning.max() < UNRESOLVED)

    @property
    def stable(self) -> bool | None:
        """None if a multiplier is too near the unit circle to tell, or the mesh may hide one."""
        stable = self.spectrum.stable
        if self.vertical and not self.spectrum.growth(0) > _NEUTRAL + self.spectrum.error:
            return None
        return None if stable and self._turning.max() >= UNRESOLVED else stable

    @property
    def vertical(self) -> bool:
        """Whether it seems to be one of a neutral family at its value, as in a linear model."""
        frame = self.problem.frame
        size = max(frame.parameter_range.scale(self.value), abs(self.value))
        upright = abs(self.point.tangent[VALUE]) <= _UPRIGHT * size
        if not (frame.equations.autonomous and upright) or self.spectrum.lost:
            return False
        # Nor is a branch on which a species only gets ever rarer, so that its logarithm sinks.
        problem, way = self.problem, self.problem.profile(self.point.tangent)
        sinking = np.tile(problem.mesh.weights @ way * problem.logarithmic, (len(way), 1))
        if problem.product(sinking, sinking) > _SINKING:
            return False
        from_one = np.abs(self.spectrum.others - 1).min(initial=1)
        return bool(from_one < _NEUTRAL + self.spectrum.error)

    def needs(self, tolerance: float) -> Array:
        """Into how many parts to cut each interval, for the orbit and for its disturbances."""
        # The error of a multiplier has twice the order of the profile's.
        tighter, problem = ALONG_BRANCH.mesh / tolerance, self.problem
        own = self._profile_needs * tighter ** (1 / DEGREE)
        needs = np.maximum(own, self._turning * tighter ** (0.5 / DEGREE))
        frame = problem.frame
        for memory, flows in self._flows.items():
            # A state that is fed, and does not only multiply, is as exact in a trough as its feed.
            fed = frame.equations.divided[frame.free]
            depth = np.exp(-np.ptp(self.profile, axis=0)[fed].max(initial=0))
            needs = np.maximum(needs, flows.needs(self.period, tolerance, _STILL))
            if depth < DEEP and memory in frame.equations.algebraic and memory in frame.free:
                sums = frame.complete(self.profile)[:, memory]
                needs = np.maximum(needs, flows.trough_needs(sums, self.period, tolerance, depth))
        return needs

    @functools.cached_property
    def _profile_needs(self) -> Array:
        """Those of the polynomials themselves, at the tolerance that is usual along a branch."""
        problem, tolerance = self.problem, ALONG_BRANCH.mesh
        swing = np.maximum(np.ptp(self.profile, axis=0), _STILL * problem.units)
        swing = np.where(problem.logarithmic, np.minimum(swing, 1), swing)
        frame, sizes = problem.frame, np.tile(swing, (len(problem.mesh.widths), 1))
        # Where others live on a memory, its troughs count as much as its peaks.
        levels = np.abs(self.profile[:, frame.feeding][problem.mesh.members]).max(axis=1)
        levels = np.maximum(levels, _TROUGH * problem.units[frame.feeding])
        sizes[:, frame.feeding] = np.minimum(sizes[:, frame.feeding], levels)
        needs = problem.mesh.needs(self.profile, tolerance * sizes)
        if frame.lone:
            rates = np.where(np.isfinite(rates := self.lone_rates(_ALIKE_ENOUGH)), rates, 0)
            sizes = _SUMMED * np.maximum(np.ptp(rates, axis=0), 1)
            needs = np.maximum(needs, problem.mesh.needs(rates, tolerance * sizes))
        return needs

    @functools.cached_property
    def _flows(self) -> dict[int, OrbitFlows]:
        """Those of each memory that has a weight."""
        equations, mesh = self.problem.frame.equations, self.problem.mesh
        if not equations.weights:
            return {}
        terms = equations(self.read(mesh.nodes).arguments, self.value)[0]
        given, first = equations.given(self.value), equations.inflows
        return {
            memory: OrbitFlows(mesh, weight, given[memory], terms[:, first[memory] :][:, :FLOWS])
            for memory, weight in equations.weights.items()
        }

    @property
    def reach(self) -> float:
        """How far the equations look back, but for the tail of a weight."""
        equations = self.problem.frame.equations
        delays = equations.delays(self.value)[0]
        if equations.varying:
            delays = self.read(self.problem.mesh.nodes).lags * self.period
        return max([delays.max(), *(flows.reach for flows in self._flows.values())])

    @functools.cached_property
    def _turning(self) -> Array:
        """The parts that each interval needs for disturbances, which can be faster than the orbit.

        With the coefficients frozen, a disturbance exp(λt) that lasts has λ among the eigenvalues
        of A0 + exp(iθ)·(the delayed terms), for some θ up to |λ|τ. Three θ give the order of size.
        """
        mesh, equations = self.problem.mesh, self.problem.frame.equations
        past = self._at_nodes(_ALIKE_ENOUGH).at(slice(DEGREE // 2, None, DEGREE))
        lags = past.lags.max(axis=1)[equations.argument_delays]
        longest = max([lags.max(), *(flows.reach / self.period for flows in self._flows.values())])
        angles = _ANGLES if longest else _ANGLES[:1]
        roots = np.nan_to_num(eigenvalues(self._frozen(past, lags > 0, angles))) * self.period
        lasting = roots.real > -_LASTING - np.abs(roots.imag) / 2
        lasting &= np.abs(roots) * longest >= angles[:, None, None] / 2
        speeds = np.where(lasting, np.abs(roots), 1).max(axis=2).clip(min=1)
        # Through a delay, a fast disturbance gains at some times what it loses at others.
        sustained = np.exp(np.log(speeds[1:]) @ mesh.widths).max(initial=0)
        # A long interval damps by only a few e-folds, however fast the decay. There must be enough
        # of them to outweigh the growth at other times, or a false multiplier appears.
        rates = np.sort(roots[0].real, axis=1)
        decay = np.maximum(-rates, 0)
        wanted = 2 * (_LASTING + mesh.widths @ np.maximum(rates[:, -1], 0))
        damping = (decay * wanted / np.maximum(mesh.widths @ decay, wanted)).max(axis=1)
        return np.maximum(np.maximum(speeds[0], damping), sustained) * mesh.widths / _RADIANS

    def _frozen(self, past: Readings, delayed: Array, angles: Array) -> Array:
        """Those matrices, by angle and phase. An algebraic memory counts as a delayed inflow."""
        equations = self.problem.frame.equations
        n, algebraic = equations.size, equations.algebraic
        rows, delayed = equations.rows.copy(), delayed[equations.arguments]
        if past.derivatives is None:
            by_argument = equations(past.arguments, self.value, past.slopes / self.period)[2]
        else:
            by_argument = past.derivatives.copy()
        by_argument[:, list(self.problem.frame.lone)] = 0  # their growth is summed exactly
        for memory in algebraic:
            own = rows == equations.inflows[memory]
            rows[own], delayed[own] = memory, True
            by_argument[:, own] *= self._flows[memory].gain
        rate = rows < n
        factors = np.exp(1j * np.outer(angles, delayed[rate]))
        matrices = np.zeros((len(angles), len(by_argument), n, n), dtype=complex)
        places: Any = (..., rows[rate], equations.argument_variables[equations.arguments[rate]])
        np.add.at(matrices, places, factors[:, None] * by_argument[:, rate])
        for memory in reversed(algebraic):  # each holds only earlier ones
            matrices += matrices[..., :, [memory]] * matrices[..., [memory], :]
            matrices[..., :, memory] = matrices[..., memory, :] = 0
        return matrices

    @functools.cached_property
    def kinks(self) -> Array:
        """The phases at which min, max or abs changes from one piece to another."""
        equations = self.problem.frame.equations
        if not equations.kinked:
            return np.zeros(0)

        def switches(phases: Array) -> Array:
            return equations.switches(self.read(phases).arguments, self.value)

        return kink_phases(switches, self.problem.mesh.nodes)

    @property
    def aligned(self) -> bool:
        """Whether each kink is right after an edge, so that no interval has nodes on both sides."""
        edges = self.problem.mesh.edges
        past = self.kinks - edges[np.searchsorted(edges, self.kinks) - 1]
        return bool((past < 2 * KINK_MARGIN).all())

    def suits(self, tolerance: float) -> bool:
        """Whether its mesh meets the tolerance, as far as a mesh may, and its kinks."""
        finest = len(self.problem.mesh.widths) >= MOST_INTERVALS
        return self.aligned and (finest or bool(self.needs(tolerance).max() < FINE_ENOUGH))

    def mesh_for(self, tolerance: float) -> Mesh:
        """A mesh that suits this orbit.

        Its halves are equal if the orbit's are alike, but for a swap of states or of their signs.
        Otherwise its error would break up a period doubling or a pitchfork, and lead one branch
        onto the other.
        """
        mesh = self.problem.mesh
        waves = (self.profile - mesh.weights @ self.profile) / self.problem.units
        first, second = (np.sort(np.abs(w)) for w in (waves, mesh.values(waves, mesh.nodes + 0.5)))
        alike = np.abs(first - second).max() < _ALIKE * np.ptp(waves, axis=0).max()
        adapt = mesh.adapted_halves if alike else mesh.adapted
        return adapt(self.needs(tolerance), self.breaks)

    @property
    def breaks(self) -> Array:
        """Where a mesh should have edges: just before the kinks, and where delays repeat those."""
        equations = self.problem.frame.equations
        lags = equations.delays(self.value)[0][equations.argument_delays]
        return breaks(self.kinks, lags / self.period)

    def read(self, phases: Array) -> Readings:
        """The equations' arguments at these phases."""
        frame, mesh = self.problem.frame, self.problem.mesh
        profile = frame.complete(self.profile)
        return read(frame.equations, mesh, profile, self.period, self.value, phases)
