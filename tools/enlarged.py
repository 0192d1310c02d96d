"""Takes a simulated scene, and returns its sweep as a camera with finer pixels would record it."""

from typing import Any

import cv2
import numpy as np

from ..stages.capture.sim.sensor import Sensor, linear_light
from ..stages.frames import Array
from ..stages.geometry.pose import Pose, rescale
from .scenes import SimulatedSweep, microscope, record

_CORRECTIONS = 4
"""How often an enlargement is corrected by what reducing it again would lose. With none, fine
detail fades on the way up and down, and errors in it count for less at the larger sizes."""


def enlarged_sweep(
    scene: str, factor: int, *, same_light: bool = False, **changes: Any
) -> SimulatedSweep:
    """The named scene's sweep and truth, enlarged `factor` times, with fresh noise in each pixel.

    Each pixel is as noisy as at the original size. With `same_light` the pixels share the light of
    the original one instead, so that every size is equally noisy once it is reduced again.
    `changes` are `SimSettings` at the original size.
    """
    settings = microscope(scene, **changes).settings
    ideal: dict[str, Any] = {"noise": 0, "jpeg": None, "bits": 16}
    clean = record(microscope(scene, **(changes | ideal)))
    size = settings.width * factor, settings.height * factor
    noise = settings.noise * (factor if same_light else 1)
    camera = settings.model_copy(update={"width": size[0], "height": size[1], "noise": noise})
    sensor = Sensor(camera, np.random.default_rng([settings.seed, factor]))
    return SimulatedSweep(
        [sensor.picture(_enlarged_light(frame, factor)) for frame in clean.frames],
        sensor.ideal_picture(_enlarged_light(clean.picture, factor)),
        cv2.resize(clean.height, size, interpolation=cv2.INTER_NEAREST),
        [Pose.of(rescale(pose.matrix, 1 / factor), np.array(pose.gain)) for pose in clean.poses],
    )


def reduced(picture: Array, factor: int) -> Array:
    """The mean of each block of `factor`² pixels, in the picture's own type."""
    return cv2.resize(picture, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)


def _enlarged_light(picture: Array, factor: int) -> Array:
    """The linear light of a smooth enlargement that `reduced` turns back into a 16-bit picture."""

    def interpolated(small: Array) -> Array:
        return cv2.resize(small, None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC)

    wanted = picture.astype(np.float32) / 65535
    sharpened = wanted.copy()
    for _ in range(_CORRECTIONS):
        sharpened += wanted - reduced(interpolated(sharpened), factor)
    # White is not clipped here. That is left to the sensor, after it has added its noise.
    return linear_light(np.maximum(interpolated(sharpened), 0))
