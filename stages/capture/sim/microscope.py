"""The simulated camera: shake, flicker, noise and gamma on top of the optics."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...frames import Array
from ...geometry.placement import Placement
from ...geometry.pose import Pose
from ...imaging.filters import to_grey
from ...imaging.jit import kernel
from ..settings import SimSettings
from .optics import Layer, Optics
from .specimen import leaf

_LEVELS = 16384


class Microscope:
    """Takes pictures of a scene. Focus is counted in steps, from 0 to `settings.steps - 1`.

    The first picture is taken with no shake and no flicker, so a stack that starts with it can be
    compared with `true_picture` directly.
    """

    def __init__(self, settings: SimSettings, layers: Sequence[Layer] | None = None) -> None:
        self.settings = settings
        self._rng = np.random.default_rng(settings.seed)
        size = settings.height, settings.width
        blur = settings.blur * settings.width / 100
        self._optics = Optics(layers or leaf(size, self._rng), blur)
        self._noise = self._rng.standard_normal(max(2**20, 64 * settings.width), np.float32)
        light = np.linspace(0, 1, _LEVELS)
        srgb = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
        self._gamma = np.rint(srgb * (2**settings.bits - 1)).astype(f"uint{settings.bits}")
        self._taken = 0
        self.poses: list[Pose] = []
        """The true geometry and gain of the first thousand pictures."""

    def expose(self, focus: float) -> Array:
        """One picture, as a source delivers it."""
        settings, rng = self.settings, self._rng
        share = focus / (settings.steps - 1)
        unsteady = 1.0 if self.poses else 0.0
        centre = (settings.width - 1) / 2, (settings.height - 1) / 2
        turn = np.degrees(rng.normal(0, settings.jitter) / settings.width) * unsteady
        scale = 1 + settings.breathing / 100 * share
        matrix: Array = cv2.getRotationMatrix2D(centre, turn, scale)
        matrix[:, 2] += rng.normal(0, settings.jitter, 2) * unsteady
        brightness = 1 + rng.normal(0, settings.flicker / 100) * unsteady
        if len(self.poses) < 1000:
            self.poses.append(Pose.of(matrix, np.array([1 / brightness])))
        seen = Pose.of(cv2.invertAffineTransform(matrix), np.ones(1))
        scene = self._drifted(self._optics.render(share), self._taken)
        light = Placement(seen, scene.shape[:2], scene.shape[:2]).aligned(scene)
        self._taken += 1
        return self._develop(light, brightness**2.2, settings.noise / 100)

    def true_picture(self, number: int = 0) -> Array:
        """The scene with everything sharp and no noise, where it was for that picture."""
        return self._develop(self._drifted(self._optics.render(None), number), 1.0, 0.0)

    def true_height(self) -> Array:
        """The step at which each pixel is sharp."""
        return self._optics.height() * (self.settings.steps - 1)

    def _drifted(self, light: Array, number: int) -> Array:
        """The specimen slides to the left for ever, mirrored at its edges."""
        if not self.settings.drift:
            return light
        width = self.settings.width
        columns = (np.arange(width) + round(number * self.settings.drift)) % (2 * width)
        return light.take(np.minimum(columns, 2 * width - 1 - columns), axis=1)

    def _develop(self, light: Array, exposure: float, noise: float) -> Array:
        if not self.settings.colour:
            light = to_grey(light)
        picture = np.empty(light.shape, self._gamma.dtype)
        rows = light.reshape(len(light), -1)
        offsets = self._rng.integers(0, len(self._noise) - rows.shape[1], len(rows))
        out = picture.reshape(rows.shape)
        _sense(rows, exposure, noise, self._noise, offsets, self._gamma, out)
        return picture


@kernel
def _sense(
    light: Array,
    exposure: float,
    noise: float,
    normal: Array,
    offsets: Array,
    gamma: Array,
    out: Array,
) -> None:
    """Shot noise and a little read noise, then the sensor's limit and the sRGB curve."""
    f = np.float32
    level = np.empty(light.shape[1], np.uint16)
    for y in range(len(light)):
        row, draws = light[y], normal[offsets[y] :]
        for i in range(len(row)):
            value = max(row[i], f(0)) * f(exposure)
            value += draws[i] * f(noise) * np.sqrt(value + f(0.004))
            level[i] = np.int32(min(max(value, f(0)), f(1)) * f(_LEVELS - 1) + f(0.5))
        for i in range(len(row)):
            out[y, i] = gamma[level[i]]
