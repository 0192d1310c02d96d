"""Turns the shared canvas into the 8-bit picture of a requested view, and that into a JPEG."""

import cv2
import numpy as np

from ...stages.frames import Array
from ...stages.imaging.display import (
    coloured_depth,
    depth_range,
    display_range,
    over_white,
    visible,
)
from ...stages.imaging.filters import (
    blocks_in,
    gaussian,
    shrink,
    shrink_factor,
    to_grey,
)
from ...stages.imaging.pyramid import split_octave
from ..live.ipc.shared_arrays import SharedArrays
from .forms import ViewRequest

_USUAL_PIXELS = 1_000_000
"""The most pixels for a request that names no `shrink`. More are sharper, and slower to encode."""
_MOST_PIXELS = 9_000_000
"""The most pixels for any request. More suit larger screens, and let one request cost more."""
_JPEG_QUALITY = 88
"""From 0 to 100. Higher shows fewer artefacts, in more bytes."""
_PEAKING_RGB = (255, 64, 96)
"""The colour with which focus peaking marks what is sharp in the camera's frame."""
_PEAKING_PERCENTILE = 75
"""A pixel is marked if it has more detail than this percentage of the fused picture's pixels.
Higher marks less, and so a thinner slice of focus."""


def render(memory: SharedArrays, wanted: ViewRequest) -> Array:
    """The wanted part of a view as 8-bit RGB, shrunk by a whole factor."""
    canvas = memory.canvas
    pictures = {"camera": memory.camera, "peaking": memory.camera, "unrefined": canvas.composite}
    whole = pictures.get(wanted.view, canvas.preview)
    height, width = whole.shape[:2]
    x, y = min(wanted.x, width - 1), min(wanted.y, height - 1)
    size = min(wanted.height, height - y), min(wanted.width, width - x)
    factor = shrink_factor(size, _USUAL_PIXELS)
    if wanted.shrink:
        power_of_two = 1 << (wanted.shrink.bit_length() - 1)  # rounded down
        factor = max(power_of_two, shrink_factor(size, _MOST_PIXELS))
    if wanted.view == "height":
        # Heights are kept for square cells of pixels. This maps each output pixel to its cell.
        side = canvas.geometry.cell_side
        cells = np.array(
            [[factor, 0, x + (factor - side) / 2], [0, factor, y + (factor - side) / 2]]
        )
        shape = blocks_in(size, factor)[::-1]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        depth = cv2.warpAffine(canvas.depth, cells / side, shape, None, flags, cv2.BORDER_REPLICATE)
        return coloured_depth(depth, depth_range(canvas.depth))
    part = whole[y : y + size[0], x : x + size[1]]
    limits = display_range(canvas.preview)
    if wanted.black is not None and wanted.white is not None and wanted.black < wanted.white:
        limits = wanted.black, wanted.white
    picture = visible(shrink(part, factor), limits)
    if canvas.opacity is not None and whole is not memory.camera:
        opacity = canvas.opacity[y : y + size[0], x : x + size[1]]
        picture = over_white(picture, np.atleast_3d(shrink(opacity, factor)))
    if wanted.view != "peaking":
        return picture
    threshold = np.percentile(_detail(_sample_rows(canvas.preview)), _PEAKING_PERCENTILE)
    sharp = shrink(_detail(part), max(1, factor // 2)) > threshold
    mask = cv2.resize(sharp.view(np.uint8), picture.shape[1::-1], interpolation=cv2.INTER_NEAREST)
    return np.where(mask[..., None], np.array(_PEAKING_RGB, np.uint8), picture)


def jpeg(picture: Array) -> bytes:
    bgr = cv2.cvtColor(picture, cv2.COLOR_RGB2BGR)
    return cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].tobytes()


def _sample_rows(pixels: Array) -> Array:
    """About eight bands of rows from all over a picture: enough for a percentile, and quick."""
    return np.vstack(
        [pixels[top : top + 16] for top in range(0, len(pixels), max(16, len(pixels) // 8))]
    )


def _detail(pixels: Array) -> Array:
    return split_octave(gaussian(to_grey(np.ascontiguousarray(pixels)), 0.7), 2)[0]
