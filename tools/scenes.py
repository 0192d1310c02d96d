"""Simulated sweeps with a known true picture and height, each hard in its own way."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import cv2
import numpy as np

from ..stages.capture.settings import SimSettings
from ..stages.capture.sim.microscope import Microscope
from ..stages.capture.sim.optics import Layer
from ..stages.capture.sim.specimen import Size, bristles, fine_texture, hills, leaf
from ..stages.frames import Array
from ..stages.geometry.pose import Pose
from ..stages.imaging.filters import gaussian

SHAKE: dict[str, Any] = {"breathing": 4.0, "jitter": 1.0, "flicker": 3.0}


@dataclass(frozen=True)
class SimulatedSweep:
    frames: list[Array]
    picture: Array
    height: Array
    """The frame, counted from 0, in which each pixel is sharp."""
    poses: list[Pose]


class Textures:
    """Linear-light colours for surfaces: photographs if any are given, otherwise procedural."""

    def __init__(self, size: Size, rng: np.random.Generator, photographs: Sequence[Array]) -> None:
        self.size, self.rng, self._photographs = size, rng, photographs
        self._turns = (photographs[int(at)] for at in cycle(rng.permutation(len(photographs))))

    def next(self) -> Array:
        rng = self.rng
        if self._photographs:
            photograph = np.rot90(next(self._turns), int(rng.integers(4)))
            short = [max(0, self.size[axis] - photograph.shape[axis]) for axis in (0, 1)]
            tiled = np.pad(photograph, [(0, short[0]), (0, short[1]), (0, 0)], "reflect")
            encoded = tiled[: self.size[0], : self.size[1]] / 255
        else:
            mottle = sum(fine_texture(self.size, sigma, rng) for sigma in (0.8, 2, 5, 12)) / 2
            stain = np.tanh(3 * fine_texture(self.size, 4, rng))
            encoded = rng.uniform(0.35, 0.7, 3) + np.multiply.outer(
                mottle, rng.uniform(0.05, 0.1, 3)
            )
            encoded += np.multiply.outer(stain, rng.uniform(-0.1, 0.1, 3))
        return np.asarray(np.clip(encoded, 0, 1) ** 2.2, np.float32)

    def ground(self, height: Array, colour: Array | None = None) -> Layer:
        """A surface that fills the field."""
        opaque = np.ones(self.size, np.float32)
        return Layer(self.next() if colour is None else colour, height.astype(np.float32), opaque)

    def hills(self, low: float, high: float) -> Array:
        return low + (high - low) * hills(self.size, 3, self.rng)


def _tissue(textures: Textures) -> list[Layer]:
    return [textures.ground(textures.hills(0.1, 0.9))]


def _steps(textures: Textures) -> list[Layer]:
    layers = [textures.ground(textures.hills(0.05, 0.15))]
    for height in (0.35, 0.62, 0.88):
        outline = gaussian(hills(textures.size, 7, textures.rng) > 0.64, 0.6)
        layers.append(Layer(textures.next(), textures.hills(height - 0.05, height + 0.05), outline))
    return layers


def _bristles(textures: Textures) -> list[Layer]:
    return [
        textures.ground(textures.hills(0.05, 0.3), textures.next() * 0.6),
        bristles(textures.hills(0.45, 0.6), textures.rng),
        bristles(textures.hills(0.75, 0.95), textures.rng),
    ]


def _faint(textures: Textures) -> list[Layer]:
    return [textures.ground(textures.hills(0.1, 0.9), 0.25 + 0.3 * textures.next())]


def _glints(textures: Textures) -> list[Layer]:
    size, rng = textures.size, textures.rng
    pins, sparks = np.zeros(size, np.uint8), np.zeros(size, np.float32)
    for y, x in rng.uniform(0.05, 0.95, (14, 2)) * size:
        axes = rng.uniform(0.015, 0.07, 2) * size[0]
        cv2.ellipse(pins, ((x, y), tuple(2 * axes), rng.uniform(0, 180)), (255,), -1, cv2.LINE_AA)
    sparks[rng.random(size) < 0.002] = 30
    metal = 0.35 + textures.next() + gaussian(sparks, 0.9)[..., None]
    return [
        textures.ground(textures.hills(0.05, 0.25), 0.01 + 0.03 * textures.next()),
        Layer(metal, textures.hills(0.45, 0.95), pins.astype(np.float32) / 255),
    ]


SCENES: dict[str, tuple[Callable[[Textures], list[Layer]], dict[str, Any]]] = {
    "leaf": (lambda textures: leaf(textures.size, textures.rng), {"steps": 30}),
    "tissue": (_tissue, {"steps": 30}),
    "steps": (_steps, {"steps": 20}),
    "bristles": (_bristles, {"steps": 20}),
    "faint": (_faint, {"steps": 60, "noise": 7.0}),
    "glints": (_glints, {"steps": 24, "blur": 3.0}),
}


def microscope(scene: str, photographs: Sequence[Array] = (), **changes: Any) -> Microscope:
    """A microscope with the named scene under it. `changes` are `SimSettings`."""
    build, defaults = SCENES[scene]
    settings = SimSettings.model_validate({"width": 640, "height": 480} | defaults | changes)
    rng = np.random.default_rng([settings.seed, *scene.encode()])
    return Microscope(
        settings, build(Textures((settings.height, settings.width), rng, photographs))
    )


def record(scope: Microscope, path: Sequence[float] | None = None) -> SimulatedSweep:
    """Take a picture at each focus of `path`; by default, one pass from end to end."""
    frames = [scope.expose(focus) for focus in path or range(scope.settings.steps)]
    return SimulatedSweep(frames, scope.true_picture(), scope.true_height(), scope.poses)


def calderon_pair(side: int, seed: int = 0) -> tuple[Array, Array, Array]:
    """Equation 4 of Calderón et al.: two grey pictures, and where the second is the sharp one."""
    textures = Textures((side, side), np.random.default_rng(seed), ())
    sharp = 255 * textures.next()[..., 1] ** (1 / 2.2)
    blurred, second = gaussian(sharp, 2), hills((side, side), 4, textures.rng) > 0.5
    pair = np.rint([np.where(second, blurred, sharp), np.where(second, sharp, blurred)])
    return pair[0].astype(np.uint8), pair[1].astype(np.uint8), second
