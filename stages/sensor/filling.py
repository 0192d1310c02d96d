"""A frame and the sensor's marks in; the frame as a clean sensor would have seen it out.

The shadow of dust is divided out, which keeps the frame's own detail. What a hot pixel or an opaque
speck hides is taken from the sample nearest in focus that saw it, and blended in at its rim.
"""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from ..frames import Array, quantise
from ..geometry.pose import Pose, inverse
from ..imaging.filters import channel_weights
from .marks import Mark
from .samples import Sample


class Filler:
    """Any thread may use it."""

    def __init__(self, marks: Sequence[Mark], samples: Sequence[Sample]) -> None:
        self._samples = samples
        self._rows = np.concatenate([mark.rows for mark in marks])
        self._columns = np.concatenate([mark.columns for mark in marks])
        passed = np.concatenate([mark.transmission for mark in marks])
        self._gain = 1 / np.where(passed > 0, passed, 1)[:, None]
        self.mask = np.zeros(samples[0].grey.shape, np.uint8)
        """1 on the sensor's marked pixels."""
        hidden = self.mask.copy()
        self.mask[self._rows, self._columns] = 1
        hidden[self._rows, self._columns] = passed == 0
        self._holes = _Holes(hidden) if hidden.any() else None

    def filled(self, pixels: Array, pose: Pose, position: float) -> Array:
        out = pixels.copy()
        shaded = pixels[self._rows, self._columns]
        out[self._rows, self._columns] = quantise(shaded * self._gain, out.dtype)
        if holes := self._holes:
            around = out[holes.rim].astype(np.float32)
            smooth = holes.spanned(around)
            # The samples are grey, so their detail takes the colour of its surroundings.
            grey = (smooth @ channel_weights(out.shape[2]))[:, None]
            colour = np.divide(smooth, grey, out=np.ones_like(smooth), where=grey > 0)
            detail = self._detail(holes, pose, position)
            out[holes.inside] = quantise(smooth + colour * detail, out.dtype)
        return out

    def _detail(self, holes: "_Holes", pose: Pose, position: float) -> Array:
        """What other frames saw in the holes, beyond what their rims imply; 0 where none did."""
        values = np.zeros((len(holes.labels), 1), np.float32)
        wanted, to_stack = np.ones(len(values), bool), inverse(pose.matrix)
        for sample in sorted(self._samples, key=lambda sample: abs(sample.position - position)):
            x, y = (sample.pose.matrix @ to_stack)[:2] @ holes.points
            spoilt = ndimage.map_coordinates(self.mask, (y, x), np.float32, order=1, cval=1) > 0.1
            # A sample serves a hole only if it saw all of it and of its rim.
            clear = wanted & ~np.isin(holes.labels, holes.labels[spoilt])
            seen = ndimage.map_coordinates(sample.grey, (y[clear], x[clear]), np.float32, order=1)
            values[clear, 0] = seen * (sample.pose.mean_gain / pose.mean_gain)
            wanted &= ~clear
            if not wanted.any():
                break
        count = len(holes.inside[0])
        return values[:count] - holes.spanned(values[count:])


class _Holes:
    """Pixels that hold nothing of the specimen, and the rim of good pixels around them."""

    def __init__(self, hidden: Array) -> None:
        cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
        with_rim = cv2.dilate(hidden, cross)
        self.inside, self.rim = np.nonzero(hidden), np.nonzero(with_rim - hidden)
        rows, columns = np.hstack([self.inside, self.rim])
        self.points = np.array([columns, rows, np.ones_like(rows)], float)
        """(x, y, 1) of the pixels inside, and then of the rim."""
        numbers = cv2.connectedComponents(with_rim)[1]
        self.labels = numbers[rows, columns]
        """Which hole each of those belongs to."""
        numbers[rows, columns] = np.arange(len(rows))

        # Laplace's equation: each pixel inside is the mean of its four neighbours.
        count, (y, x) = len(self.inside[0]), self.inside
        bottom, right = hidden.shape[0] - 1, hidden.shape[1] - 1
        steps = (0, 1), (0, -1), (1, 0), (-1, 0)
        neighbours = [numbers[(y + v).clip(0, bottom), (x + u).clip(0, right)] for v, u in steps]
        entries = np.tile(np.arange(count), 4), np.concatenate(neighbours)
        means = sparse.csc_array((np.full(4 * count, 0.25), entries), (count, len(rows)))
        self._from_rim = means[:, count:]
        self._solver = splu(sparse.eye_array(count, format="csc") - means[:, :count])

    def spanned(self, rim: Array) -> Array:
        """The smoothest values inside for these on the rim, one column for each channel."""
        return np.asarray(self._solver.solve(self._from_rim @ rim), np.float32)
