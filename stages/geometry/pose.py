"""`Pose`, a frame's position and brightness relative to the first, and arithmetic on its maps."""

import math
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from ..frames import Array

_IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)


@dataclass(frozen=True)
class Pose:
    """The geometry and brightness of one frame. Whole coordinates are pixel centres."""

    affine: tuple[float, ...] = _IDENTITY
    """(a, b, c, d, e, f): the stack's pixel (x, y) is the frame's (ax + by + c, dx + ey + f)."""
    gain: tuple[float, ...] = (1.0,)
    """Factors that bring the frame to the stack's brightness: one, or one for each channel."""

    @classmethod
    def of(cls, matrix: Array, gain: Array) -> Self:
        return cls(tuple(matrix[:2].ravel().tolist()), tuple(gain.tolist()))

    @property
    def matrix(self) -> Array:
        """The affine map as a 3×3 matrix."""
        return np.array([*self.affine, 0.0, 0.0, 1.0]).reshape(3, 3)

    @property
    def moved(self) -> bool:
        return self.affine != _IDENTITY

    @property
    def is_identity(self) -> bool:
        return not self.moved and not self.brightened

    @property
    def mean_gain(self) -> float:
        return sum(self.gain) / len(self.gain)

    @property
    def brightened(self) -> bool:
        return any(factor != 1 for factor in self.gain)

    def relative_to(self, base: "Pose") -> "Pose":
        """The same frame's pose in a stack that starts with the frame of pose `base`."""
        matrix = np.eye(3) if self.affine == base.affine else self.matrix @ inverse(base.matrix)
        return Pose.of(matrix, np.divide(self.gain, base.gain))

    def only(self, *, motion: bool, gain: bool) -> "Pose":
        """This pose with its motion, its gain, both or neither."""
        return Pose(self.affine if motion else _IDENTITY, self.gain if gain else (1.0,))


IDENTITY = Pose()


def rescale(matrix: Array, factor: float) -> Array:
    """Express a 3×3 map in the pixels of a picture that is `factor` times smaller."""
    (a, b, c), (d, e, f), _ = matrix.tolist()
    first = (factor - 1) / 2  # where the small picture's first pixel lies in the large one
    x, y = c + (a + b - 1) * first, f + (d + e - 1) * first
    return np.array([[a, b, x / factor], [d, e, y / factor], [0, 0, 1]])


def corner_shift(matrix: Array, size: tuple[int, int]) -> float:
    """How far, in pixels, a 3×3 map moves the corner that it moves most."""
    bottom, right = size[0] - 1, size[1] - 1
    (a, b, c), (d, e, f), _ = matrix.tolist()
    corners = (0, 0), (right, 0), (0, bottom), (right, bottom)
    return max(math.hypot(a * x + b * y + c - x, d * x + e * y + f - y) for x, y in corners)


def inverse(matrix: Array) -> Array:
    """The 3×3 map that undoes another."""
    return cv2.invert(matrix)[1]
