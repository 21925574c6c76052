"""What stays fixed along a branch: the face it lies in, its coordinates and its units.

All three are found by probing the equations around the branch's start.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...errors import ModelError
from ...model.checks import check_values
from ...model.model import Model, system_of
from ...model.symbolic.coordinates import Barriers
from ...numerics.arrays import Array
from ...steady.parameter_range import ParameterRange
from .equations import CycleEquations
from .workspace import Workspace

_PROBES = 200  # random states at each of three values of the parameter
_AMPLITUDES = np.logspace(-30, 30, 181)
_NONLINEAR = 0.5  # the relative change of the slopes at which an amplitude counts as large
_INSET = 1e-6  # of the parameter's scale: the distance kept from an end that has no model
_ROUNDING = 1e-12  # a component this much smaller than what drives it is rounding error


@dataclass(frozen=True)
class Frame:
    """The equations of a branch.

    Variables that are not `free`, such as an absent species, stay at their `rest` coordinates.
    `units` are the changes of the coordinates that count as large near the start.
    An absent state is `lone` if it invades by itself, as x′ = a(t) x.
    """

    equations: CycleEquations
    parameter_range: ParameterRange
    rest: Array
    free: Array
    units: Array
    lone: tuple[int, ...] = field(default=(), kw_only=True)
    workspace: Workspace = field(default_factory=Workspace, kw_only=True)

    @functools.cached_property
    def limits(self) -> tuple[float, float]:
        """The range's ends, moved in where the model means nothing, as with a mean age of 0."""
        varied = self.parameter_range

        def limit(end: float, inwards: int) -> float:
            try:
                check_values(system_of(self.equations.model), varied.values(end))
            except ModelError:
                return end + inwards * _INSET * float(varied.scale(end))
            return end

        return limit(varied.start, 1), limit(varied.end, -1)

    @functools.cached_property
    def constrained(self) -> Array:
        """The places, among the free variables, of the memories with a differential equation."""
        return np.flatnonzero(np.isin(self.free, self.equations.constrained))

    @functools.cached_property
    def algebraic(self) -> Array:
        """Those of the memories without one."""
        return np.flatnonzero(np.isin(self.free, self.equations.algebraic))

    @functools.cached_property
    def feeding(self) -> Array:
        """Those of the memories with a differential equation that another variable depends on."""
        equations = self.equations
        read = equations.argument_variables[equations.arguments]
        read = read[(read != equations.rows) & np.isin(equations.rows, self.free)]
        return self.constrained[np.isin(self.free[self.constrained], read)]

    def complete(self, profile: Array) -> Array:
        """The coordinates of all variables, from those of the free ones."""
        full = np.empty((len(profile), len(self.rest)))
        full[:] = self.rest
        full[:, self.free] = profile
        return full

    def variables(self, profile: Array) -> Array:
        """The values of all variables, from the coordinates of the free ones."""
        return self.equations.coordinates.decode_all(self.complete(profile))

    def states(self, profile: Array) -> Array:
        """The model's own states, from the coordinates of the free variables."""
        return self.variables(profile)[:, : len(self.equations.model.states)]


def frame_at(
    model: Model,
    parameter_range: ParameterRange,
    value: float,
    state: Array,
    omega: float,
    q: Array,
) -> Frame:
    """The frame for the cycles of a Hopf point, whose eigenvector over all variables is `q`."""
    plain = CycleEquations(model, parameter_range.index)
    # The probes span sixty decades, and at the far ones the equations overflow.
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        rest = system_of(model).variables_at_rest(state, plain.values(value))
        units = _units(plain, rest, value, omega, q)
    return _frame(plain, parameter_range, value, rest, units)


def frame_around(
    model: Model, parameter_range: ParameterRange, value: float, variables: Array, weights: Array
) -> Frame:
    """The frame for a cycle whose variables are known roughly, at nodes with these weights."""
    plain, swing = CycleEquations(model, parameter_range.index), np.ptp(variables, axis=0)
    rest = np.where(swing > 0, weights @ variables, variables[0])
    units = np.maximum(np.abs(rest), swing / 2)
    return _frame(plain, parameter_range, value, rest, np.where(units > 0, units, 1))


def _frame(
    plain: CycleEquations, parameter_range: ParameterRange, value: float, rest: Array, units: Array
) -> Frame:
    values = [parameter_range.start, value, parameter_range.end]
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):  # a probe may overflow
        probe = _Probe(plain, rest, units, values, value)
        pinned = probe.pinned()
        ends, lone = tuple(probe.barriers(pinned)), probe.lone(pinned)
    equations = CycleEquations(plain.model, parameter_range.index, ends)
    coordinates = equations.coordinates
    units = np.where(coordinates.logarithmic, 1, units)
    rest = coordinates.encode(slice(None), rest)
    return Frame(equations, parameter_range, rest, np.flatnonzero(~pinned), units, lone=lone)


def _units(plain: CycleEquations, rest: Array, value: float, omega: float, q: Array) -> Array:
    """Each variable's own size or, if that is 0, its swing once the equations turn nonlinear."""
    each, delays = plain.argument_variables, plain.delays(value)[0]
    delays[plain.varying] = plain.lags(rest[each], value)
    lag = np.exp(-1j * omega * delays[plain.argument_delays])
    turning = q[each] * lag * np.exp(1j * np.arange(5))[:, None]
    wave, waves = turning.real, np.multiply.outer(np.r_[0, _AMPLITUDES], turning)
    flat = waves.reshape(-1, len(each))
    by_argument = plain(rest[each] + flat.real, value, -omega * flat.imag)[2]
    pull = by_argument.reshape(*waves.shape[:2], -1) * wave[:, plain.arguments]
    drivers = np.arange(plain.size)
    drivers[plain.algebraic] = [plain.inflows[memory] for memory in plain.algebraic]
    in_row = plain.rows[:, None] == drivers
    linear = np.abs(pull[0]).max(axis=0) @ in_row
    change = np.nan_to_num(np.abs(pull[1:] - pull[0]).max(axis=1), nan=np.inf) @ in_row
    large = ~(change <= _NONLINEAR * linear)
    levels = large.argmax(axis=0)[large.any(axis=0) & (linear > 0)]
    # Neither a row that is all but linear nor one that only rounding moves should decide.
    reach = _AMPLITUDES[np.sort(levels)[len(levels) // 2]] if len(levels) else 1.0
    sized = np.abs(rest) > _ROUNDING * reach * np.abs(q)
    reach = np.min(np.abs(rest[sized]) / np.abs(q[sized]), initial=reach)
    units = np.where(sized, np.abs(rest), reach * np.abs(q))
    # A variable that the wave leaves at 0 may still be driven by its square.
    rates = plain(rest[each] + reach * wave, value)[0][:, drivers]
    drive = np.nan_to_num(np.abs(rates).max(axis=0) / omega, posinf=0)
    units = np.where(units > _ROUNDING * drive, units, drive)
    return np.where(units > 0, units, 1)


class _Probe:
    """Tries the equations on random states within the ranges, to see which ends can be crossed."""

    def __init__(
        self, plain: CycleEquations, rest: Array, units: Array, values: list[float], value: float
    ) -> None:
        self.plain, self.rest, self.values = plain, rest, values
        ends = np.array([plain.bounds(p) for p in values])
        self.states = ends.shape[-1]
        # An integral keeps its sign, as far as can be told here.
        signs = rest[self.states :]
        integrals = [np.where(signs >= 0, 0, -np.inf), np.where(signs >= 0, np.inf, 0)]
        self.ends = np.hstack([plain.bounds(value), integrals])
        self.fixed = np.hstack([(ends == ends[0]).all(axis=0), np.ones((2, len(signs)), bool)])
        random = np.random.default_rng(0)
        shape = (_PROBES, len(plain.argument_variables))
        spread = random.normal(size=shape) * 10 ** random.uniform(-2, 1, shape)
        each = plain.argument_variables
        self.arguments = np.clip(rest[each] + units[each] * spread, *self.ends[:, each])

    def _terms(self, arguments: Array, pinned: Array) -> Array:
        each = self.plain.argument_variables
        arguments = np.where(pinned[each], self.rest[each], arguments)
        return np.vstack([self.plain(arguments, value)[0] for value in self.values])

    def pinned(self) -> Array:
        """The variables that start on an end of their range and that nothing moves off it."""
        pinned = ((self.rest == self.ends) & self.fixed).any(axis=0)
        movers = np.arange(self.plain.size)
        movers[list(self.plain.inflows)] = list(self.plain.inflows.values())
        while True:
            moved = (np.abs(self._terms(self.arguments, pinned)[:, movers]) > 0).any(axis=0)
            if not (pinned & moved).any():
                return pinned
            pinned &= ~moved

    def lone(self, pinned: Array) -> tuple[int, ...]:
        """The pinned states whose disturbance answers to no other's, nor to its own past."""
        plain, each = self.plain, self.plain.argument_variables
        arguments = np.where(pinned[each], self.rest[each], self.arguments)
        acts = np.any([(plain(arguments, value)[2] != 0).any(axis=0) for value in self.values], 0)
        others = plain.rows[acts & pinned[each[plain.arguments]] & (plain.arguments != plain.rows)]
        states = np.flatnonzero(pinned[: self.states]).tolist()
        return tuple(state for state in states if state not in {*others, *plain.inflows})

    def barriers(self, pinned: Array) -> Iterator[tuple[int | None, int | None]]:
        """For each state, the nearest levels below and above that it never crosses."""
        plain = self.plain
        stages = system_of(plain.model).stages
        for state, rest in enumerate(self.rest[: self.states]):
            barriers = system_of(plain.model).derived(Barriers, state)
            levels, *others = (barriers.values(plain.values(value)) for value in self.values)
            sound = np.isfinite(levels) & np.equal(others, levels).all(axis=0)
            for side in np.flatnonzero(sound[:2]):
                arguments = self.arguments.copy()
                arguments[:, state] = levels[side]
                rates = self._terms(arguments, pinned)[:, state]
                sound[side] = not (rates > 0 if side else rates < 0).any()
            sound &= (
                state not in stages and not (np.abs(levels - rest) <= _ROUNDING * abs(rest)).any()
            )
            below, above = (
                min(
                    np.flatnonzero(sound & side).tolist(),
                    key=np.abs(levels - rest).item,
                    default=None,
                )
                for side in (levels < rest, levels > rest)
            )
            yield below, above
