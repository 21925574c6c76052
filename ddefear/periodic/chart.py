"""The chart of two parameters: the curves of its equilibria, and on request those of its cycles."""

from __future__ import annotations

import warnings

import numpy as np

from ..errors import ModelError
from ..model.model import Model, require_model, spelling, system_of
from ..model.seasons import is_autonomous, season_length
from ..stability.chart.chart import chart_of_equilibria, rectangle_of
from ..stability.chart.results import Chart
from ..stability.equilibria import require_autonomous
from ..steady.parameter_range import Bounds
from .curves.summary import seasonal_chart, with_cycles


def chart(
    model: Model,
    first: str,
    first_bounds: Bounds,
    second: str,
    second_bounds: Bounds,
    cycles: bool = False,
) -> Chart:
    """Follow the Hopf, fold and branch-point curves in a rectangle of two parameters.

    Parameters
    ----------
    model : Model
    first, second : str
        The two parameters.
    first_bounds, second_bounds : tuple of float
        Their ranges.
    cycles : bool
        Also follow the folds, period doublings and torus points of cycles, and find where a stable
        cycle coexists with a stable equilibrium. A seasonal model needs this.

    Returns
    -------
    Chart

    Warns
    -----
    RuntimeWarning
        If a curve was lost, direct counts of roots show a change that no curve accounts for, or
        they do not confirm a special point.
    """
    require_model(model)
    if not isinstance(cycles, bool | np.bool_):
        raise ModelError(f"cycles must be True or False, not {cycles!r:.60}.")
    if cycles and system_of(model).habitat:
        raise ModelError(
            "a chart with cycles does not support a model with a habitat. For its uniform cycles, "
            "remove the 'space' and 'flux' statements."
        )
    if cycles and not is_autonomous(model, [spelling(model, name) for name in (first, second)]):
        ranges = rectangle_of(model, first, first_bounds, second, second_bounds)
        found, cautions = seasonal_chart(model, ranges)
    else:
        timeless = _without_time(model, first, second)
        ranges = rectangle_of(timeless, first, first_bounds, second, second_bounds)
        equilibria = chart_of_equilibria(timeless, ranges)
        found, cautions = equilibria.chart, equilibria.cautions
        if cycles:
            found, more = with_cycles(equilibria, ranges)
            cautions += more
    for note in cautions:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    return found


def _without_time(model: Model, first: str, second: str) -> Model:
    try:
        return require_autonomous(model, first, second)
    except ModelError as error:
        if season_length(model) is None:
            raise
        raise ModelError(
            f"{error} To chart those in two parameters, give cycles=True, or --cycles."
        ) from None
