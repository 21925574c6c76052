"""What a seasonal cycle must keep within: the ranges, and what its delays and developments need."""

from __future__ import annotations

import numpy as np

from ...numerics.arrays import Array
from ..branches.ends import clearance
from ..branches.requirements import margins
from .orbit import SeasonalOrbit

_OVERSHOOT = 1e-5  # of its size: the mesh's error, where a state is at its bound for some time


def room(orbit: SeasonalOrbit) -> Array:
    """That of each state in its range, and then that of each requirement; negative if it has none.

    A stage is a sum of its inflow, so it cannot leave its range, whatever its polynomial does.
    """
    gaps = clearance(orbit) + _OVERSHOOT
    gaps[orbit.problem.forcing.stages] = 1
    return np.r_[gaps, margins(orbit)]
