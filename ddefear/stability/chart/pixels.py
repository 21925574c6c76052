"""The rectangle as pixels, cut into regions by the curves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...numerics.arrays import Array
from ...steady.parameter_range import ParameterRange

PIXELS = 400  # along each side
_CLEAR = 2  # pixels: a point that is nearer to a curve may be on the other side of its chords


class PixelRegions:
    """`labels` numbers each pixel's region from 1, and is 0 on a curve. Each has its `centres`.

    A region with less than the `fewest` pixels counts as part of the curves around it.
    """

    def __init__(
        self, ranges: Sequence[ParameterRange], lines: Sequence[Array], fewest: int = 1
    ) -> None:
        from scipy import ndimage

        self._starts, self._widths = np.array([(one.start, one.width) for one in ranges]).T
        free = np.ones((PIXELS, PIXELS), dtype=bool)
        for line in lines:
            free[tuple(self.along(line).T)] = False
        labels = ndimage.label(free)[0]
        free &= (np.bincount(labels.ravel()) >= fewest)[labels]
        self.labels, count = ndimage.label(free)
        self._depth = ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1]
        deepest = ndimage.maximum_position(self._depth, self.labels, range(1, count + 1))
        self.centres = np.array(deepest).reshape(-1, 2)
        self.axes = list(self.places(np.arange(PIXELS)[:, None]).T)

    def pixels(self, places: Array) -> Array:
        return ((places - self._starts) / self._widths * PIXELS).astype(int).clip(0, PIXELS - 1)

    def places(self, pixels: Array) -> Array:
        return np.asarray(self._starts + self._widths * (pixels + 0.5) / PIXELS)

    def along(self, line: Array) -> Array:
        """The pixels under the straight lines that join these places."""
        lengths = np.linalg.norm(np.diff(line, axis=0) / self._widths, axis=1)
        way = np.r_[0, np.cumsum(lengths)]
        dense = np.linspace(0, way[-1], int(4 * PIXELS * way[-1]) + 2)
        return self.pixels(np.array([np.interp(dense, way, x) for x in line.T]).T)

    def is_clear(self, pixels: Array) -> Array:
        return np.asarray(self._depth[tuple(pixels.T)] > _CLEAR)

    def shaded(self, probes: Array, verdicts: Array) -> Array:
        """For each pixel, the verdict of the nearest probe in its region; 0 if that has none."""
        from scipy import ndimage

        labels, homes = self.labels, self.labels[tuple(probes.T)]
        by_region = np.zeros(len(self.centres) + 1, dtype=int)
        by_region[homes] = verdicts
        shades = by_region[labels]
        for label in np.unique(homes[verdicts != by_region[homes]]):
            inside, own = np.argwhere(labels == label), homes == label
            nearest = np.argmin([np.abs(inside - one).sum(axis=1) for one in probes[own]], axis=0)
            shades[tuple(inside.T)] = verdicts[own][nearest]
        beside = ndimage.distance_transform_edt(
            labels == 0, return_distances=False, return_indices=True
        )
        return np.asarray(shades[tuple(beside)])
