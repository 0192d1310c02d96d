"""A layer's array and one of its axes in; progress, and then the fused layers, out."""

from collections.abc import Generator
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from ...stages.errors import InputError
from ..config import Config
from ..core.stacker import Stacker
from .layers import LayerData, height_layer


@dataclass(frozen=True)
class Volume:
    """What is needed of a layer, taken beforehand since a layer belongs to the GUI's thread."""

    name: str
    data: Any
    """Any array that can be indexed. It is read one plane at a time."""
    scale: tuple[float, ...]
    """For each axis, which the colours of an RGB layer are not."""
    translate: tuple[float, ...]
    units: tuple[Any, ...]
    rgb: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[: len(self.scale)])

    @property
    def planes(self) -> int:
        return prod(self.shape[:-2])


def fuse_volume(
    volume: Volume, axis: int, config: Config
) -> Generator[None, None, tuple[list[LayerData], list[str]]]:
    """Yields after each plane, and returns the layers and the warnings.

    Each place on the other axes, such as each time point, is fused by itself.
    """
    if not 0 <= axis < len(volume.shape) - 2:
        raise InputError(f"{volume.name} has no axis {axis} before its rows and columns.")
    others = [1 if n == axis else length for n, length in enumerate(volume.shape[:-2])]
    results, warnings = [], []
    for place in np.ndindex(*others):
        stacker = Stacker(config)
        for step in range(volume.shape[axis]):
            stacker.add(np.asarray(volume.data[(*place[:axis], step, *place[axis + 1 :])]))
            yield
        result = stacker.result()
        results.append((result.image, result.depth, result.validity))
        warnings += [text for text in result.description.warnings if text not in warnings]

    # napari lines layers up by their last axes, so only a first axis can be dropped. Any other
    # stays, with one plane that is as thick as the whole sweep.
    first = 1 if axis == 0 else 0
    picture, depth, validity = (
        np.stack(planes).reshape(*others[first:], *planes[0].shape)
        for planes in zip(*results, strict=True)
    )
    scale, translate = list(volume.scale), list(volume.translate)
    heights = np.float32(translate[axis]) + np.float32(scale[axis]) * depth
    translate[axis] += scale[axis] * (volume.shape[axis] - 1) / 2
    scale[axis] *= volume.shape[axis]
    placed = {"scale": scale[first:], "translate": translate[first:], "units": volume.units[first:]}
    fused = {"name": f"{volume.name} fused", "rgb": volume.rgb, "metadata": {"warnings": warnings}}
    layers = [
        (picture, fused | placed, "image"),
        height_layer(volume.name, heights, validity, **placed),
    ]
    return layers, warnings
