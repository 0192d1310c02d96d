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


def _limbs(textures: Textures) -> list[Layer]:
    """Dark, nearly plain limbs with short hairs, against a lamp that is partly clipped."""
    size, rng = textures.size, textures.rng
    rows, columns = size
    yellow, white = np.array([0.9, 0.85, 0.12]), np.array([1.7, 1.7, 1.5])
    lamp = yellow + np.linspace(0, 1, rows)[:, None, None] * np.ones((columns, 1)) * (
        white - yellow
    )
    layers = [textures.ground(textures.hills(0.0, 0.05), lamp.astype(np.float32))]
    for height, across in ((0.2, 0.2), (0.5, 0.8), (0.8, 0.5)):
        cover = np.zeros(size, np.uint8)
        joint = np.array([across * columns, rng.uniform(0.3, 0.7) * rows])
        heading = rng.uniform(0, 2 * np.pi)
        for angle in (heading, heading + rng.uniform(2.0, 2.8)):
            along = np.array([np.cos(angle), np.sin(angle)])
            aside = np.array([-along[1], along[0]])
            length, width = rng.uniform(0.25, 0.35) * rows, rng.uniform(0.07, 0.12) * rows
            centre = joint + 0.85 * length * along
            outline = tuple(centre), (2 * length, 2 * width), np.degrees(angle)
            cv2.ellipse(cover, outline, (255,), -1, cv2.LINE_AA)
            for turn in rng.uniform(0, 2 * np.pi, 30):
                root = centre + length * np.cos(turn) * along + width * np.sin(turn) * aside
                tip = root + (np.sign(np.sin(turn)) * aside + rng.normal(0, 0.4, 2)) * 0.025 * rows
                ends = np.rint([root, tip]).astype(int).tolist()
                cv2.line(cover, ends[0], ends[1], (255,), max(1, rows // 240), cv2.LINE_AA)
        thin = np.maximum(hills(size, 6, rng) - 0.6, 0)[..., None]
        shell = np.array([0.03, 0.012, 0.025]) + thin * textures.next() * np.array([1.2, 0.3, 0.02])
        relief = textures.hills(height - 0.1, height + 0.1)
        layers.append(Layer(shell.astype(np.float32), relief, cover.astype(np.float32) / 255))
    return layers


def _cells(textures: Textures) -> list[Layer]:
    """A flat smear of stained round cells with pale centres, many of which touch."""
    size, rng = textures.size, textures.rng
    y, x = np.ogrid[: size[0], : size[1]]
    radius = 0.055 * size[0]
    centres = np.empty((0, 2))
    thickness, outline = np.zeros((2, *size), np.float32)
    for centre in rng.random((400, 2)) * size:
        if np.any(np.hypot(*(centres - centre).T) < 1.9 * radius):
            continue
        centres = np.vstack([centres, centre])
        tall, wide = radius * rng.uniform(0.92, 1.08, 2)
        outwards = np.hypot((y - centre[0]) / tall, (x - centre[1]) / wide)
        rim = np.clip((1 - outwards) * radius / 2, 0, 1)
        dimple = rng.uniform(0.3, 0.7) * np.exp(-((outwards / 0.35) ** 2))
        thickness = np.maximum(thickness, rim * (1 - dimple))
        outline = np.maximum(outline, np.exp(-(((1 - outwards) * radius / 1.5) ** 2)))
    thickness *= 1 + 0.03 * fine_texture(size, 1.5, rng)
    # A cell's steep edge bends light out of the objective, and so is a dark line even in focus.
    absorbed = thickness[..., None] * np.array([0.4, 1.15, 0.8]) + 1.1 * outline[..., None]
    passed = 0.75 * np.exp(-absorbed)
    return [textures.ground(textures.hills(0.47, 0.55), passed.astype(np.float32))]


def _print(textures: Textures) -> list[Layer]:
    """White lettering on a dark green board that slopes away."""
    size, rng = textures.size, textures.rng
    rows, columns = size
    ink = np.zeros(size, np.uint8)
    for baseline in np.linspace(0.12, 0.94, 8) * rows:
        for left in (np.arange(4) + rng.uniform(0, 0.4, 4)) * columns / 4:
            label = "".join(rng.choice(list("RCUJD0123456789"), rng.integers(2, 5)))
            corner, scale = (round(left), round(baseline)), rng.uniform(0.7, 1.3) * rows / 480
            stroke = max(1, round(2.5 * scale))
            cv2.putText(
                ink, label, corner, cv2.FONT_HERSHEY_SIMPLEX, scale, (255,), stroke, cv2.LINE_AA
            )
    board = np.array([0.006, 0.04, 0.015]) * (0.8 + textures.next())
    colour = board + (0.85 - board) * ink[..., None] / 255
    slope = np.linspace(0.9, 0.1, rows)[:, None] * np.ones(columns)
    return [textures.ground(slope, colour.astype(np.float32))]


Scene = tuple[Callable[[Textures], list[Layer]], dict[str, Any]]
"""What draws a scene's layers, and the `SimSettings` with which it is seen."""

SCENES: dict[str, Scene] = {
    "leaf": (lambda textures: leaf(textures.size, textures.rng), {"steps": 30}),
    "tissue": (_tissue, {"steps": 30}),
    "steps": (_steps, {"steps": 20}),
    "bristles": (_bristles, {"steps": 20}),
    "faint": (_faint, {"steps": 60, "noise": 7.0}),
    "glints": (_glints, {"steps": 24, "blur": 3.0}),
}

REAL_OPTICS: dict[str, Scene] = {
    "soft": (
        _limbs,
        {"steps": 14, "blur": 10.0, "softness": 2.5, "noise": 1.5, "jpeg": 85, "vignetting": 30.0},
    ),
    "cells": (_cells, {"steps": 11, "blur": 1.6, "softness": 1.0, "fringes": 14.0, "noise": 1.0}),
    "print": (_print, {"steps": 8, "blur": 3.0, "softness": 0.8, "jpeg": 92}),
}
"""Scenes seen through the faults of real lenses and cameras, each modelled on a real stack."""


def microscope(scene: str, photographs: Sequence[Array] = (), **changes: Any) -> Microscope:
    """A microscope with the named scene under it. `changes` are `SimSettings`."""
    build, defaults = (SCENES | REAL_OPTICS)[scene]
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
