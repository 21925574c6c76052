"""What `chart` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.model import Model
from ...numerics.arrays import Array
from ...results import Named, Result, Section, Table, number
from .outcomes import ChartOutcome

_MOST_ROWS = 10  # of curves, besides the stability boundaries


@dataclass(frozen=True, repr=False, eq=False)
class Curve(Result):
    """A curve of crossings. Its turning points in either parameter are among its points.

    Attributes
    ----------
    kind : {"hopf", "fold", "branch-point"}
    values, states : mapping to ndarray
        Each parameter, and each state of the equilibrium, along the curve.
    omega, l1 : ndarray
        The frequency, and the first Lyapunov coefficient or NaN.
    borders : ndarray of bool
        Where the equilibrium has no other unstable root, so that the curve is a stability boundary.
    mode : int or None
    closed : bool
    """

    kind: str
    values: Named[Array]
    states: Named[Array]
    omega: Array
    l1: Array
    borders: Array
    mode: int | None
    closed: bool

    def _table(self) -> Table:
        columns = [*self.values.values(), *self.states.values(), self.omega, self.l1, self.borders]
        rows = list(zip(*(column.tolist() for column in columns), strict=True))
        return Table([*self.values, *self.states, "omega", "l1", "borders"], rows)


@dataclass(frozen=True, repr=False, eq=False)
class Special(Result):
    """A point of codimension two.

    Attributes
    ----------
    kind : {"bautin", "double-hopf", "zero-hopf", "bogdanov-takens", "cusp"}
    values, state : mapping
    """

    kind: str
    values: Named[float]
    state: Named[float]


@dataclass(frozen=True, repr=False, eq=False)
class Chart(Result):
    """The critical curves in a rectangle of two parameters.

    Attributes
    ----------
    parameters : tuple of str
    ranges : mapping
    curves : tuple of Curve
    special : tuple of Special
    grid : mapping to ndarray
    stable : ndarray of bool
        Whether some equilibrium is stable, at ``[i, j]`` of the first and second parameter's grid.
    verified : bool
        Whether the curves account for every change that direct counts of roots show, and each
        special point has the roots that define it.
    notes : tuple of str
    """

    parameters: tuple[str, str]
    ranges: Named[tuple[float, float]]
    curves: tuple[Curve, ...]
    special: tuple[Special, ...]
    grid: Named[Array]
    stable: Array
    verified: bool
    notes: tuple[str, ...]
    _model: Model
    _shades: Array  # for each pixel, which of the outcomes it has
    _outcomes: tuple[ChartOutcome, ...]
    _searched: str

    def _regions(self) -> list[tuple[ChartOutcome, Array]]:
        """The pixels of each outcome in which something attracts, persistence first."""
        found: dict[ChartOutcome, Array] = {}
        for index in np.unique(self._shades[self._shades > 0]):
            outcome = self._outcomes[index]
            found[outcome] = (self._shades == index) | found.get(outcome, False)
        return sorted(found.items(), key=lambda pair: (pair[0].dies, -pair[1].sum()))

    def to_dict(self) -> dict[str, Any]:
        # Every fourth pixel each way; all of them would be a megabyte of text.
        coarse = {name: values[2::4].tolist() for name, values in self.grid.items()}
        return {**super().to_dict(), "grid": coarse, "stable": self.stable[2::4, 2::4].tolist()}

    def _table(self) -> Table:
        """Every point of every curve."""
        rows = [
            [index, curve.kind, curve.mode, *row]
            for index, curve in enumerate(self.curves)
            for row in curve._table().rows
        ]
        names = [*self.parameters, *self._model.states, "omega", "l1", "borders"]
        return Table(["curve", "kind", "mode", *names], rows)

    def _sections(self) -> list[Section]:
        box = " and ".join(
            f"{number(a)} < {name} < {number(b)}" for name, (a, b) in self.ranges.items()
        )
        share = self.stable.mean()
        amount = "all" if share == 1 else "none" if share == 0 else f"about {share:.0%}"
        isolated = "isolated " * bool((self._shades[~self.stable] > 0).any())
        parts: list[Section] = [f"An {isolated}equilibrium is stable in {amount} of {box}."]
        if any(outcome.dies for outcome, _ in self._regions()):
            shares = [[one.words, f"{pixels.mean():.1%}"] for one, pixels in self._regions()]
            parts += [
                "Who is left at the equilibria that attract:",
                Table(["outcome", "share"], shares),
            ]
        if self.curves:
            rows = [
                _summary(index, curve)
                for index, curve in enumerate(self.curves)
                if index < _MOST_ROWS or curve.borders.any()
            ]
            hidden = len(self.curves) - len(rows)
            names = ["curve", "kind", "mode", *self.parameters, "stability boundary", "direction"]
            used = [i for i in range(len(names)) if any(row[i] is not None for row in rows)]
            parts += [
                f"Curves{f' ({hidden} more bound no stable region)' * bool(hidden)}:",
                Table([names[i] for i in used], [[r[i] for i in used] for r in rows]),
            ]
        else:
            parts.append("No curve of crossings was found.")
        if self.special:
            points = [[point.kind, *point.values.values()] for point in self.special]
            parts += ["Special points:", Table(["kind", *self.parameters], points)]
        verdict = "Verified: the curves account for every change."
        verdict += " Its own roots confirm each special point." * bool(self.special)
        verdict = verdict if self.verified else "Not verified."
        return [*parts, "\n".join([*self.notes, f"Searched {self._searched}.", verdict])]


def _summary(index: int, curve: Curve) -> list[object]:
    extents = [
        " to ".join(dict.fromkeys(number(float(end)) for end in (values.min(), values.max())))
        for values in curve.values.values()
    ]
    inner = curve.borders[1:-1] if len(curve.borders) > 2 else curve.borders
    borders = "yes" if inner.all() else "in part" if inner.any() else "no"
    known = np.nan_to_num(curve.l1)
    signs = ["supercritical"] * bool((known < 0).any()) + ["subcritical"] * bool((known > 0).any())
    kind = curve.kind + ", closed" * curve.closed
    return [index, kind, curve.mode, *extents, borders, " and ".join(signs) or None]
