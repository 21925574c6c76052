"""R0 on a seasonal cycle: the divisor of the births at which the invader's multiplier is 1.

That is the radius of the periodic next-generation operator: Bacaër, Bull. Math. Biol. 69 (2007)
1067–1091; Wang and Zhao, J. Dyn. Differ. Equ. 20 (2008) 699–717. The operator itself only gives a
first guess here, since its eigenfunction may span more decades than a number has digits.
"""

from __future__ import annotations

import math

import numpy as np

from ..numerics.arrays import Array
from ..numerics.tolerances import SAME_POINT, SOLVED
from ..numerics.zeros import find_zero
from ..periodic.collocation.cohorts import OutOfReach
from .births import Births
from .finding import (
    Finding,
    largest,
    swinging,
    taken_away,
    without_births,
    without_offspring,
)
from .invaders import InvaderEquations

_AGREED = 1e-8  # relative: of R0 on two meshes. The finer one then has some three digits more
# Of three meshes in a row. A pulse that comes back through a kernel slows the convergence.
_NEARLY_AGREED = 5e-7
_MOST_INTERVALS = 4000  # of a mesh, which then resolves any growth that does not overflow
_FIRST_STRIDES = 0.02, 1e-5  # of log s, from a guess and from the root on a coarser mesh
_LONGEST_STRIDE = 0.5  # a longer one could reach a growth that is too fast for the mesh
_STRIDES = 60
_OVERSHOOT = 1.2  # of the way to where the secant is 0, so that the root is passed
_ROOT = 1e-11  # of log s
_UNRESOLVED = "the absent population's course through the season could not be resolved"


@np.errstate(all="ignore")  # A multiplier that overflows is NaN, and is tested for.
def on_cycle(births: Births, equations: InvaderEquations) -> Finding:
    """R0 on a cycle on which the births are 0. It may turn out to be `NoBirths`."""
    takers = [one for one in births.takers if one < equations.numbered and equations.absent[one]]
    try:
        return _of_all_groups(births, equations, takers)
    except OutOfReach:  # A kernel's sums on so fine a mesh would take gigabytes.
        return Finding(None, takers, _UNRESOLVED)


def _of_all_groups(births: Births, equations: InvaderEquations, takers: list[int]) -> Finding:
    findings, refusals, barren = [], [], []
    for group in equations.groups():
        gains = equations.gains(group)
        if not np.isfinite(gains).all():
            if np.isin(group, takers).any():
                findings.append(Finding(None, takers, "the equations have no derivative there"))
        elif (gains < 0).any():
            sides = (group[(sign * gains > 0).any(axis=1)] for sign in (-1, 1))
            refusals.append(taken_away(births, *sides))
        elif equations.has_births(group):
            findings.append(
                _without(births, equations, group) or _threshold(births, equations, group)
            )
        else:
            barren.append(group)
    if findings:
        return largest(findings)
    if refusals:
        raise refusals[0]

    def judged(gaining: list[int]) -> list[Finding]:
        fed = (group for group in barren if np.isin(group, gaining).any())
        return [_without(births, equations, one) or Finding(0.0, one.tolist()) for one in fed]

    return without_offspring(births, takers, births.gains(equations.mean, equations.times), judged)


def _growth(equations: InvaderEquations, group: Array, share: float) -> float:
    return float(np.log(np.abs(equations.multipliers(group, share)).max(initial=0)))


def _without(births: Births, equations: InvaderEquations, group: Array) -> Finding | None:
    """What is found if the population does not die out without births."""
    multipliers = equations.multipliers(group, 0.0)
    modulus = np.abs(multipliers).max(initial=0)
    if np.isnan(modulus):
        return Finding(None, group.tolist(), _UNRESOLVED)
    if modulus < 1 - SOLVED:
        return None
    if not _leads(multipliers, modulus):
        return swinging(births, group.tolist())
    return without_births(births, group.tolist(), grows=modulus > 1 + SOLVED)


def _leads(multipliers: Array, modulus: float) -> bool:
    """Whether a positive one is among the largest, as it is for a population."""
    return bool(np.abs(multipliers - modulus).min() <= SAME_POINT * modulus)


def _threshold(births: Births, equations: InvaderEquations, group: Array) -> Finding:
    variables, guess = group.tolist(), equations.radius(group)
    if guess == 0:  # as when those born in the season are all gone before the next
        return Finding(0.0, variables)
    start, roots = -math.log(guess), list[float]()
    while equations.intervals <= _MOST_INTERVALS and math.isfinite(start):
        roots.append(_root(equations, group, start, _FIRST_STRIDES[bool(roots)]))
        if _agree(roots[-2:], 2, _AGREED) or _agree(roots[-3:], 3, _NEARLY_AGREED):
            share = math.exp(roots[-1])
            is_real = _leads(equations.multipliers(group, share), 1.0)
            if not (is_real and _growth(equations, group, share / 2) < 0):
                return swinging(births, variables)
            return Finding(1 / share, variables)
        start = roots[-1] if math.isfinite(roots[-1]) else start
        equations = equations.finer()
    return Finding(None, variables, _UNRESOLVED)


def _agree(roots: list[float], count: int, tolerance: float) -> bool:
    return len(roots) == count and bool(np.ptp(roots) <= tolerance)


def _root(equations: InvaderEquations, group: Array, start: float, stride: float) -> float:
    """The logarithm of the share at which there is no growth, or NaN."""

    def growth(log_share: float) -> float:
        return _growth(equations, group, math.exp(log_share))

    near = start, growth(start)
    for _ in range(_STRIDES):
        if math.isnan(near[1]) or near[1] == 0:
            return start if near[1] == 0 else math.nan
        start = near[0] - math.copysign(stride, near[1])
        far = start, growth(start)
        if far[1] * near[1] < 0:
            root = find_zero(growth, near, far, _ROOT)
            return root if abs(growth(root)) < SAME_POINT else math.nan
        left = far[1] / (near[1] - far[1]) if abs(far[1]) < abs(near[1]) else math.inf
        near, stride = far, min(_LONGEST_STRIDE, stride * max(1, _OVERSHOOT * left or math.inf))
    return math.nan
