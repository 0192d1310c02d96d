"""A saved stack's folder in; layers of its picture and heights, with their scale, out."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .layers import LayerData


def reader_for(path: str | Sequence[str]) -> "Callable[[str], list[LayerData]] | None":
    """napari asks this about every folder that is opened, so it must be quick to say no."""
    if not isinstance(path, str):
        return None
    files = ("stack.json", "fused.tif", "depth.tif")
    return _read if all((_folder(path) / name).is_file() for name in files) else None


def _folder(path: str) -> Path:
    return Path(path).parent if Path(path).name == "stack.json" else Path(path)


def _read(path: str) -> "list[LayerData]":
    import numpy as np

    from ...stages.capture.formats.picture_files import read_picture
    from ..measuring.reading import from_path
    from .layers import height_layer

    folder = _folder(path)
    stored, (frame, optical) = from_path(folder), read_picture(folder / "fused.tif")
    calibration, name = stored.calibration, folder.resolve().name
    scale: dict[str, Any] = {}
    if across := calibration.pixel_size_um:
        scale = {"scale": (calibration.pixel_height_um or across, across), "units": ("um", "um")}
    picture = {"name": name, "metadata": {"warnings": stored.warnings}, **scale}
    if frame.pixels.ndim == 3 and not (optical.rgb and frame.pixels.shape[2] in (3, 4)):
        names = [f"{name} {channel.name or n}" for n, channel in enumerate(optical.channels)]
        picture |= {"channel_axis": 2, "name": names or name}
    layers: list[LayerData] = [(frame.pixels, picture, "image")]
    depths = np.atleast_3d(stored.depth)
    for channel in range(depths.shape[2]):
        validity = None if stored.validity is None else np.atleast_3d(stored.validity)[..., channel]
        label = f"{name} {channel}" if depths.shape[2] > 1 else name
        unit = {"unit": calibration.depth_unit}
        layers.append(height_layer(label, depths[..., channel], validity, metadata=unit, **scale))
    return layers
