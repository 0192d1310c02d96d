"""A depth map and a stack's slices in; a picture mixed from the two nearest slices out.

This is equation 21 of Boshtayeva et al. (see `stages/refine/anisotropic.py`).
"""

from collections.abc import Sequence

import numpy as np

from ..frames import Array, rounding_for
from ..geometry.canvas import CanvasGeometry
from ..geometry.placement import Placement
from ..imaging.jit import kernel
from ..stack import Slice
from .runs import find_runs, grouped


class Interpolator:
    """Renders depth maps from a set of slices, a band of rows at a time if need be."""

    def __init__(self, slices: Sequence[Slice], geometry: CanvasGeometry) -> None:
        self._slices, self._geometry = slices, geometry
        positions = np.array([item.record.position for item in slices])
        self._positions, first = np.unique(positions, return_index=True)
        self._ranks = sorted((int(index), rank) for rank, index in enumerate(first))

    def place(self, depth: Array) -> Array:
        """Depth as a fractional rank among the slices, ordered by position."""
        return np.interp(depth, self._positions, range(len(self._positions))).astype(np.float32)

    def gap(self, place: Array) -> Array:
        """How far apart in position the two slices are that each place lies between."""
        gaps = np.diff(self._positions, append=self._positions[-1])
        return np.asarray(gaps[place.astype(int)])

    def render(self, place: Array, lower: Array, upper: Array, *, top: int = 0) -> None:
        """Render the rows from `top` on into `lower`; `upper` is scratch space.

        Both are whole pictures. They must hold what to show where a slice does not reach, or where
        `place` is negative.
        """
        labels = (place + 1).astype(np.int32)
        runs = find_runs(labels, top=top)
        runs, ends = grouped(runs, len(self._positions))
        for index, rank in self._ranks:
            as_lower = runs[ends[rank] : ends[rank + 1]]
            as_upper = runs[ends[max(rank - 1, 0)] : ends[rank]]
            if len(as_lower) or len(as_upper):
                pixels, pose = self._slices[index].read(), self._slices[index].record.pose
                placement = Placement.of(pose, pixels.shape[:2], self._geometry)
                placement.paint(pixels, as_lower, lower)
                placement.paint(pixels, as_upper, upper)
        _mix(place, labels, top, rounding_for(lower), upper, lower)


@kernel
def _mix(
    place: Array, labels: Array, top: int, rounding: float, upper: Array, lower: Array
) -> None:
    """Blend `upper` into `lower` by the fractional part of `place`."""
    f, channels = np.float32, lower.shape[2]
    shares = np.empty(lower[0].size, np.float32)
    for y in range(len(place)):
        for x in range(place.shape[1]):
            share = max(place[y, x] + f(1) - f(labels[y, x]), f(0))
            for c in range(channels):
                shares[np.uint64(x * channels + c)] = share
        low, high = lower[top + y].reshape(-1), upper[top + y].reshape(-1)
        for i in range(len(shares)):
            low[i] = f(low[i]) + shares[i] * (f(high[i]) - f(low[i])) + f(rounding)
