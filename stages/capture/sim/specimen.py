"""Takes a size and a random generator, and draws the layers of a leaf with pollen and bristles.

The numbers in the drawing functions set only how the specimen looks.
"""

import cv2
import numpy as np

from ...frames import Array
from ...imaging.filters import gaussian
from .optics import Layer

Size = tuple[int, int]

_LEAF_COLOURS = np.array(
    [
        [0.01, 0.05, 0.16],
        [0.01, 0.20, 0.26],
        [0.05, 0.36, 0.12],
        [0.42, 0.48, 0.05],
        [0.7, 0.3, 0.04],
    ]
)
"""Linear RGB, from the lowest part of the leaf to the highest."""

_LIGHT = np.array([-0.45, -0.55, 0.7])
"""The direction towards the lamp, as x (right), y (down) and z (towards the viewer)."""


def leaf(size: Size, rng: np.random.Generator) -> list[Layer]:
    """The layers of the specimen, from back to front."""
    relief = 0.12 + 0.6 * hills(size, 3, rng)
    return [
        _epidermis(relief, rng),
        _pollen(relief + 0.09, rng),
        bristles(0.74 + 0.2 * hills(size, 2, rng), rng),
    ]


def hills(size: Size, across: int, rng: np.random.Generator) -> Array:
    """A smooth random field from 0 to 1, with about `across` undulations over its width."""
    knots = rng.random((max(2, round(across * size[0] / size[1])) + 1, across + 1), np.float32)
    coarse = gaussian(cv2.resize(knots, (96, 96), interpolation=cv2.INTER_CUBIC), 5)
    field = cv2.resize(coarse, size[::-1], interpolation=cv2.INTER_CUBIC)
    return np.asarray((field - field.min()) / np.ptp(field), np.float32)


def fine_texture(size: Size, sigma: float, rng: np.random.Generator) -> Array:
    """Fine random texture of unit variance."""
    texture = gaussian(rng.standard_normal(size, np.float32), sigma)
    return np.asarray(texture / texture.std())


def bristles(height: Array, rng: np.random.Generator, count: int = 14) -> Layer:
    """Tapering, curved hairs that reach in from the bottom edge."""
    rows, columns = height.shape
    cover = np.zeros((rows, columns), np.uint8)
    t = np.linspace(0, 1, 24)[:, None]
    for _ in range(count):
        root = np.array([rng.uniform(0, columns), rows + 4.0])
        reach = np.array([rng.uniform(-0.35, 0.35), -rng.uniform(0.35, 0.85)]) * rows
        spine = root + t * reach + t**2 * np.array([rng.uniform(-0.3, 0.3), 0.05]) * rows
        half_width = (1 - t) * np.array([rng.uniform(0.004, 0.009) * rows + 0.5, 0])
        outline = np.vstack([spine - half_width, (spine + half_width)[::-1]])
        # The corners have 4 fractional bits, and so are given in sixteenths of a pixel.
        cv2.fillPoly(cover, [np.rint(outline * 16).astype(np.int32)], (255,), cv2.LINE_AA, 4)
    opacity = cover.astype(np.float32) / 255
    shine = _shade(gaussian(opacity, 1.5) * 5) * (
        1 + 0.12 * fine_texture((rows, columns), 0.8, rng)
    )
    return Layer(shine[..., None] * np.array([0.85, 0.62, 0.32], np.float32), height, opacity)


def _epidermis(relief: Array, rng: np.random.Generator) -> Layer:
    """Domed cells whose colour follows the relief, a few of them wet and glinting."""
    size = rows, columns = relief.shape
    # Each cell is the area nearest to one point of a jittered hexagonal grid.
    pitch = max(10, rows // 20)
    down, across = np.mgrid[0 : rows + pitch : pitch * 0.87, 0 : columns + pitch : pitch]
    across[::2] += pitch / 2
    y, x = (axis.ravel() + rng.normal(0, pitch / 6, axis.size) for axis in (down, across))
    inside = (y >= 0) & (y < rows) & (x >= 0) & (x < columns)
    y, x = y[inside].astype(int), x[inside].astype(int)
    seeds = np.ones(size, np.uint8)
    seeds[y, x] = 0
    _, cell = cv2.distanceTransformWithLabels(seeds, cv2.DIST_L2, 5)
    inner = cv2.morphologyEx(cell.astype(np.float32), cv2.MORPH_GRADIENT, np.ones((2, 2))) == 0
    to_wall = cv2.distanceTransform(inner.astype(np.uint8), cv2.DIST_L2, 3)
    dome = gaussian(1 - np.exp(-to_wall / (0.16 * pitch)), 0.6)

    tint = (relief - 0.12) / 0.6 + rng.normal(0, 0.06, cell.max() + 1).astype(np.float32)[cell]
    ramp = np.stack(
        [np.interp(range(256), np.linspace(0, 255, 5), c) for c in _LEAF_COLOURS.T], axis=1
    )
    colour = ramp.astype(np.float32)[np.clip(tint * 255, 0, 255).astype(np.uint8)]
    surface = dome * 0.2 * pitch + fine_texture(size, 0.9, rng) * 0.2
    colour *= (_shade(surface) * (0.3 + 0.9 * dome))[..., None]

    glints = np.zeros(size, np.float32)
    wet = rng.random(len(y)) < 0.06
    glints[y[wet], x[wet]] = rng.uniform(8, 40, wet.sum())
    return Layer(colour + gaussian(glints, 0.9)[..., None], relief, np.ones(size, np.float32))


def _pollen(height: Array, rng: np.random.Generator) -> Layer:
    """Knobbly golden spheres."""
    size = rows, columns = height.shape
    y, x = np.ogrid[:rows, :columns]
    bulge = np.zeros(size, np.float32)
    for _ in range(9):
        radius = rng.uniform(0.025, 0.055) * rows
        cy, cx = rng.uniform(0.05, 0.95) * rows, rng.uniform(0.05, 0.95) * columns
        band = slice(max(0, int(cy - radius)), int(cy + radius) + 2)
        sphere = np.sqrt(np.maximum(radius**2 - (y[band] - cy) ** 2 - (x - cx) ** 2, 0))
        bulge[band] = np.maximum(bulge[band], sphere)
    knobs = np.tanh(fine_texture(size, 1.2, rng)) * 0.9
    colour = _shade(bulge + knobs)[..., None] * np.array([1.0, 0.42, 0.05], np.float32)
    return Layer(colour, height, gaussian(bulge > 0, 0.5))


def _shade(surface: Array) -> Array:
    """Matt shading of a relief in pixels, lit from the upper left."""
    slope_y, slope_x = np.gradient(surface)
    facing = _LIGHT[2] - _LIGHT[0] * slope_x - _LIGHT[1] * slope_y
    lit = np.maximum(facing, 0) / np.sqrt(1 + slope_x**2 + slope_y**2)
    return np.asarray(0.12 + 0.95 * lit, np.float32)
