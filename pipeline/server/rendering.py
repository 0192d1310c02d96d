"""The views of the canvas, as pictures."""

import cv2
import numpy as np

from ...stages.frames import Array
from ...stages.imaging.display import coloured_depth, depth_range, display_range, visible
from ...stages.imaging.filters import (
    blocks_in,
    detail_energy,
    gaussian,
    shrink,
    shrink_factor,
    to_grey,
)
from ..live.ipc.shared_arrays import SharedArrays
from .forms import Look

_USUAL_PIXELS, _MOST_PIXELS = 1_000_000, 9_000_000
_PEAKING = (255, 64, 96)


def render(memory: SharedArrays, look: Look) -> Array:
    """8-bit RGB."""
    canvas = memory.canvas
    pictures = {"camera": memory.camera, "peaking": memory.camera, "unrefined": canvas.composite}
    whole = pictures.get(look.view, canvas.preview)
    height, width = whole.shape[:2]
    x, y = min(look.x, width - 1), min(look.y, height - 1)
    size = min(look.height, height - y), min(look.width, width - x)
    factor = shrink_factor(size, _USUAL_PIXELS)
    if look.shrink:
        factor = max(1 << (look.shrink.bit_length() - 1), shrink_factor(size, _MOST_PIXELS))
    if look.view == "height":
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
    if look.black is not None and look.white is not None and look.black < look.white:
        limits = look.black, look.white
    picture = visible(shrink(part, factor), limits)
    if look.view != "peaking":
        return picture
    # Sharp is what has about as much detail as the fused picture's crisper parts.
    best = np.percentile(_detail(_sample(canvas.preview)), 75)
    sharp = shrink(_detail(part), max(1, factor // 2)) > best
    mask = cv2.resize(sharp.view(np.uint8), picture.shape[1::-1], interpolation=cv2.INTER_NEAREST)
    return np.where(mask[..., None], np.array(_PEAKING, np.uint8), picture)


def jpeg(picture: Array) -> bytes:
    bgr = cv2.cvtColor(picture, cv2.COLOR_RGB2BGR)
    return cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, 88])[1].tobytes()


def _sample(pixels: Array) -> Array:
    """Bands of rows from all over a picture."""
    return np.vstack(
        [pixels[top : top + 16] for top in range(0, len(pixels), max(16, len(pixels) // 8))]
    )


def _detail(pixels: Array) -> Array:
    return detail_energy(gaussian(to_grey(np.ascontiguousarray(pixels)), 0.7), 2)
