"""The cycle that a run has settled on, as a first guess for a branch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import NumericalError
from ..numerics.arrays import Array
from ..results import number

_ALIKE = 0.02  # of a state's size: a run that has settled is far nearer to its cycle


@dataclass(frozen=True)
class SettledCycle:
    """The states at these `times`, which span one period, with the parameter at this `value`."""

    value: float
    period: float
    seasons: int | None
    times: Array
    samples: Array

    @property
    def spacing(self) -> float:
        return float(self.times[1] - self.times[0])

    def at(self, times: Array) -> Array:
        """The states at any times, as columns. A positive one keeps the digits of its troughs."""

        def between(column: Array) -> Array:
            within = self.times[0] + (times - self.times[0]) % self.period
            if column.min() > 0 and np.ptp(column):
                return np.exp(np.interp(within, self.times, np.log(column)))
            return np.interp(within, self.times, column)

        return np.transpose([between(column) for column in self.samples])

    def require_like(self, extrema: Array | None, parameter: str) -> None:
        """Refuse an orbit with other extrema: Newton's method has then gone to another cycle."""
        own = np.array([self.samples.min(axis=1), self.samples.max(axis=1)])
        if extrema is None or (np.abs(extrema - own) > _ALIKE * np.abs(own).max(axis=0)).any():
            raise NumericalError(
                f"the cycle of period {number(self.period)} that the run has at {parameter} = "
                f"{number(self.value)} did not converge as an orbit. Its rates may jump, or its "
                "history may give a conserved total another value than the model's does."
            )
