"""One cycle, as the user gets it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import ModelError, suggest
from ..model.model import Model, system_of
from ..numerics.arrays import Array
from ..results import Listing, Result, Rows, Section, Table, number
from .collocation.mesh import Mesh
from .collocation.orbit import Orbit

SAMPLES = 12  # of the profile, in each interval of the mesh
FEWEST_SAMPLES = 240
SMALL_MODULUS = 0.01  # a smaller multiplier may be the mesh's work
AGREEMENT = 0.01  # relative: it is not, if a second mesh has it so nearly
_SHOWN = 6  # multipliers in the text
_VERDICTS = {True: "stable", False: "unstable", None: "of undecided stability"}


@dataclass(frozen=True, repr=False, eq=False)
class Cycle(Result):
    """A periodic orbit. ``cycle["x"]`` is a state's profile at the times ``cycle.t``.

    Attributes
    ----------
    value : float
        The value of the varied parameter.
    branch : int
        The index of its branch.
    period : float
    minimum, maximum, mean : mapping
        Each state's extrema between the nodes too, and its average over time.
    multipliers : ndarray
        The leading Floquet multipliers by falling modulus, the trivial one among them. A cycle of
        a seasonal model has no trivial one.
    stable : bool or None
        None if a multiplier is too close to the unit circle to tell.
    error : float
        How far the trivial multiplier is from 1; for a seasonal model, how much the cycle and
        its multipliers change on a mesh that is twice as fine.
    accurate : bool
        False if the error stayed above 1e-5, or the mesh is too coarse for the disturbances.
    t : ndarray
        Times from 0 to the period, closer together where the orbit changes fast.
    profile : mapping
        Each state's values at those times.
    """

    value: float
    branch: int
    period: float
    minimum: Mapping[str, float]
    maximum: Mapping[str, float]
    mean: Mapping[str, float]
    multipliers: Array
    stable: bool | None
    error: float
    accurate: bool
    t: Array
    profile: Mapping[str, Array]
    _parameter: str
    _model: Model
    _floor: float  # below which a weight's tail hides the multipliers
    _label: str = ""  # who is present, if the model is seasonal
    _seasons: int = 0

    def __getitem__(self, name: str) -> Array:
        if name not in self.profile:
            hint = suggest(name, self.profile, "states")
            raise ModelError(f"the model has no state '{name}'.{hint}")
        return self.profile[name]

    def _table(self) -> Table:
        rows = [(s, self.minimum[s], self.maximum[s], self.mean[s]) for s in self.profile]
        return Table(["state", "minimum", "maximum", "mean"], rows)

    def _sections(self) -> list[Section]:
        leading = ", ".join(map(_pair, self.multipliers[self.multipliers.imag >= 0][:_SHOWN]))
        seasons = f" ({in_seasons(self._seasons)})" * bool(self._seasons)
        error = "Their error is about" if self._seasons else "The trivial one is off by"
        return [
            f"Cycle of period {number(self.period)}{seasons} at {self._parameter} = "
            f"{number(self.value)}, {_VERDICTS[self.stable]} "
            f"(branch {self.branch}{': ' * bool(self._label)}{self._label})",
            self._table(),
            f"Leading multipliers: {leading or 'all near 0'}\n{error} {self.error:.1g}."
            + f" None below {self._floor:.2g} can be told." * (self._floor > SMALL_MODULUS)
            + " This orbit is poorly resolved: check it by simulation." * (not self.accurate),
        ]


class CycleList(Listing[Cycle]):
    """The cycles at one value of the parameter."""

    _key = "cycles"

    def _table(self) -> Table:
        return Rows(self)._table()

    def _sections(self) -> list[Section]:
        return [*(section for cycle in self for section in cycle._sections()), *self.notes]


def in_seasons(count: int) -> str:
    return f"{count} season{'s' * (count > 1)}"


def _pair(multiplier: complex) -> str:
    """A multiplier and its conjugate. Of a small one, only two digits are confirmed."""
    parts = [multiplier.real, multiplier.imag] if multiplier.imag else [multiplier.real]
    shown = (number(part, 2 if abs(multiplier) < SMALL_MODULUS else 7) for part in parts)
    return " ± ".join(shown) + "i" * bool(multiplier.imag)


def cycle_of(orbit: Orbit, branch: int, value: float) -> Cycle:
    """The orbit at `value`, sampled over one period."""
    mesh, frame, spectrum = orbit.problem.mesh, orbit.problem.frame, orbit.whole_spectrum()
    model = frame.equations.model
    phases = mesh.spread(max(SAMPLES * len(mesh.widths), FEWEST_SAMPLES))
    profile = orbit.states_at(phases)
    bounds = frame.equations.bounds(value)
    lowest, highest = np.clip(orbit.extrema, *bounds)
    multipliers = np.r_[spectrum.trivial, _confirmed(orbit, spectrum.others)]
    return Cycle(
        value=value,
        branch=branch,
        period=orbit.period,
        minimum=system_of(model).by_state(lowest.tolist()),
        maximum=system_of(model).by_state(highest.tolist()),
        mean=system_of(model).by_state(orbit.mean.tolist()),
        multipliers=multipliers[np.argsort(-np.abs(multipliers), kind="stable")],
        stable=orbit.stable,
        error=spectrum.error,
        accurate=orbit.accurate,
        t=phases * orbit.period,
        profile=system_of(model).by_state(np.clip(profile, lowest, highest).T),
        _parameter=frame.parameter_range.name,
        _model=model.with_parameters({frame.parameter_range.name: value}),
        _floor=spectrum.floor,
    )


def _confirmed(orbit: Orbit, others: Array) -> Array:
    """The other multipliers. Of a delay equation's small ones, those that a second mesh has too."""
    mesh = orbit.problem.mesh
    if not orbit.reach:
        # Without a past, a memory is a function of the other variables and adds no multiplier.
        equations = orbit.problem.frame.equations
        return others[: equations.size - len(equations.inflows) - 1]
    finer = Mesh(mesh.spread(4 * len(mesh.widths) // 3))
    second = Orbit(*orbit.problem.moved(orbit.point, finer)).whole_spectrum().others
    misses = np.abs(others[:, None] - second).min(axis=1, initial=np.inf)
    return others[~(np.abs(others) < SMALL_MODULUS) | (misses < AGREEMENT * np.abs(others))]
