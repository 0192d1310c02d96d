"""Takes a simulated scene, and returns its sweep with more pixels and no more detail."""

from typing import Any

import cv2
import numpy as np

from ..stages.capture.sim.sensor import Sensor, linear_light
from ..stages.frames import Array, quantise
from ..stages.geometry.pose import Pose, rescale
from .scenes import SimulatedSweep, microscope, record

_CORRECTIONS = 4
"""How often an enlargement is corrected by what reducing it again would lose. With none, fine
detail fades on the way up and down, and errors in it count for less at the larger sizes."""
_FRESH_NOISE = 1.0
"""In 8-bit levels: what is added to each pixel of an interpolated frame."""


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
    frames = [sensor.picture(_enlarged_light(frame, factor)) for frame in clean.frames]
    picture = sensor.ideal_picture(_enlarged_light(clean.picture, factor))
    return _with_truth(frames, picture, clean, factor)


def interpolated_sweep(scene: str, factor: int, **changes: Any) -> SimulatedSweep:
    """The scene's recorded 8-bit frames, enlarged with their noise, and given fresh noise too.

    Every size so holds the same information, as when a camera interpolates its picture.
    """
    scope = microscope(scene, **changes)
    sweep, rng = record(scope), np.random.default_rng([scope.settings.seed, factor])

    def large(picture: Array, noise: float) -> Array:
        values = _enlarged(picture.astype(np.float32), factor)
        values += noise * rng.standard_normal(values.shape, np.float32)
        return quantise(values, picture.dtype)

    frames = [large(frame, _FRESH_NOISE) for frame in sweep.frames]
    return _with_truth(frames, large(sweep.picture, 0), sweep, factor)


def reduced(picture: Array, factor: int) -> Array:
    """The mean of each block of `factor`² pixels, in the picture's own type."""
    return cv2.resize(picture, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)


def _with_truth(
    frames: list[Array], picture: Array, small: SimulatedSweep, factor: int
) -> SimulatedSweep:
    return SimulatedSweep(
        frames,
        picture,
        cv2.resize(small.height, picture.shape[1::-1], interpolation=cv2.INTER_NEAREST),
        [Pose.of(rescale(pose.matrix, 1 / factor), np.array(pose.gain)) for pose in small.poses],
    )


def _enlarged_light(picture: Array, factor: int) -> Array:
    """Of a 16-bit picture. White is left for the sensor to clip, after it has added its noise."""
    return linear_light(np.maximum(_enlarged(picture.astype(np.float32) / 65535, factor), 0))


def _enlarged(picture: Array, factor: int) -> Array:
    """A smooth enlargement that `reduced` turns back into the float32 picture."""

    def interpolated(small: Array) -> Array:
        return cv2.resize(small, None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC)

    sharpened = picture.copy()
    for _ in range(_CORRECTIONS):
        sharpened += picture - reduced(interpolated(sharpened), factor)
    return interpolated(sharpened)
