"""`auto`'s result in; the same without noise that is coarser than the pixels, out.

The engine takes such noise for detail, and so does not average it. In frames that are reduced to
the size of its grain it is white again, so those are blended too. That corrects the picture, but
nowhere by much more than the noise.
"""

from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from ...stages.frames import Array, quantise
from ...stages.geometry.canvas import CanvasGeometry
from ...stages.imaging.filters import block_means, blocks_in, enlarge, gaussian, to_grey
from ...stages.measure.grain import Grain, grain_of
from ...stages.scores import FEW_FRAMES
from ...stages.stack import Fusion, Slice, Stack
from ..config import Config
from .auto import blend_slices

_MOST_CHANGE = 4.0
"""The energy of a correction that is made in full, as a multiple of the noise's. Higher also takes
over the smaller frames' halos, and their loss of thin things."""
_MOST_SEAMS = 0.3
"""The same for what is taken out of the finer scales: the seams between noisy frames. Higher takes
faint detail with it."""
_WINDOW = 1.5
"""In which those energies are measured, in grains."""
_SHARPENINGS = 3
_WORTH_TELLING = 2.0
"""The strength from which it is said that the noise had to be left."""
_LEFT = (
    "The noise is about {} px wide, as from a camera that enlarges its picture, and too few frames "
    "were kept to average it. Set the camera to its sensor's own size, or raise fuse.memory."
)


def without_coarse_noise(fusion: Fusion, stack: Stack, config: Config) -> tuple[Fusion, list[str]]:
    """The result, and what to tell. The values of fluorescence are measurements, and stay."""
    if stack.fluorescence or len(stack.records) <= FEW_FRAMES:
        return fusion, []
    if not (grain := grain_of(stack.grain_windows, fusion.image)):
        return fusion, []
    if stack.lacks_frames:
        return fusion, [_LEFT.format(grain.side)] if grain.strength > _WORTH_TELLING else []
    coarse = blend_slices(_reduced(stack, grain.side), config)
    return replace(fusion, image=_corrected(fusion.image, coarse, grain)), []


def _corrected(picture: Array, coarse: Array, grain: Grain) -> Array:
    side, (height, width) = grain.side, picture.shape[:2]
    small, out = block_means(picture, side), np.empty_like(picture)
    change = coarse - small
    change *= _noise_share(to_grey(change) ** 2, _MOST_CHANGE * grain.variance)[..., None]

    def large(plane: Array) -> Array:
        return _enlarged(plane, side)[:height, :width]

    finer = block_means(np.square(to_grey(picture) - large(to_grey(small))), side)
    seams = enlarge(_noise_share(finer, _MOST_SEAMS * grain.variance), side, picture.shape)
    for channel in range(picture.shape[2]):  # one at a time, which bounds the memory
        own, smooth = picture[..., channel], large(small[..., channel])
        corrected = own + large(change[..., channel]) - seams * (own - smooth)
        out[..., channel] = quantise(corrected, out.dtype)
    return out


def _noise_share(energy: Array, noise: float) -> Array:
    """From 0 to 1: how much of the energy round each grain the noise explains."""
    return np.asarray(np.float32(noise) / np.maximum(gaussian(energy, _WINDOW), np.float32(noise)))


def _reduced(stack: Stack, side: int) -> Stack:
    height, width = blocks_in(stack.form.size, side)
    slices = []
    for item in stack.slices:
        record = replace(item.record, pose=stack.placement(item.record).shrunk(side).to_frame)
        slices.append(Slice(record, partial(_read, item, side), item.in_order))
    return replace(
        stack,
        form=replace(stack.form, height=height, width=width),
        geometry=CanvasGeometry(blocks_in(stack.geometry.size, side)),
        slices=slices,
        composite=_shrunk(stack.composite, side),
    )


def _read(item: Slice, side: int) -> Array:
    return _shrunk(item.read(), side)


def _shrunk(pixels: Array, side: int) -> Array:
    return quantise(block_means(pixels, side), pixels.dtype)


def _enlarged(plane: Array, side: int) -> Array:
    """Smooth, and with the plane's own values as the means of its blocks.

    Plain interpolation would weaken the finest part of the correction, which is most of it.
    """

    def cubic(small: Array, factor: int) -> Array:
        return cv2.resize(small, None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC)

    sharpened, trial = plane.copy(), min(side, 4)
    for _ in range(_SHARPENINGS):
        sharpened += plane - block_means(cubic(sharpened, trial), trial)
    return cubic(sharpened, side)
