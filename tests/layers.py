"""Small sweeps whose truth is known, as floating point from 0 to 1, for tests to spoil."""

import numpy as np

from sweepfuse.stages.imaging.filters import gaussian

SIZE, FRAMES = (160, 208), 9
HEIGHT = np.broadcast_to(np.linspace(1, FRAMES - 2, SIZE[1]), SIZE)


def texture(seed=0):
    fine, coarse = np.random.default_rng(seed).normal(size=(2, *SIZE))
    return np.clip(0.42 + 0.22 * gaussian(fine, 0.9) + 0.7 * gaussian(coarse, 5), 0, 1)


def coloured():
    return texture()[..., None] * np.float32((0.7, 1.0, 0.8))


def focused(picture, z, height=HEIGHT):
    """The picture, blurred by a pixel for each frame between `z` and its height."""
    rungs = np.broadcast_to(np.rint(2 * np.abs(height - z)), SIZE)
    frame = np.empty_like(picture)
    for rung in np.unique(rungs):
        frame[rungs == rung] = gaussian(picture, rung / 2)[rungs == rung]
    return frame


def swept(picture, height=HEIGHT):
    return np.array([focused(picture, z, height) for z in range(FRAMES)])


def taken(light, white=255):
    """With the noise of one 8-bit level, and clipped at `white`."""
    noise = np.random.default_rng(1).normal(size=light.shape) / 255
    values = np.rint(np.clip(light + noise, 0, 1) * white)
    return values.astype(np.uint8 if white == 255 else np.uint16)


class Counted(list):
    """Frames that count how often they are read."""

    readings = 0

    def __iter__(self):
        for frame in super().__iter__():
            self.readings += 1
            yield frame
