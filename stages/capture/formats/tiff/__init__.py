"""A TIFF file in, plain or in a microscope's dialect; its series, or its one frame, out.

A file is open only while it is described and while a plane is read, so nothing needs closing.
"""

from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....frames import Frame
from ...settings import CaptureSettings
from ...source import Optical
from ..contents import Contents, Series
from .access import open_whole, opened
from .dialects import read_dialect
from .metadata import read_z
from .ome.images import read_ome
from .series import series_of
from .stopped import sweeps_taken

_AS_STATED = CaptureSettings()


def describe(path: Path, settings: CaptureSettings) -> Contents:
    """If the file is one of a set, the whole set is described."""
    return _describe(path, settings, whole_set=True)


def read_frame(path: Path) -> tuple[Frame, Optical]:
    """The one frame of a file in a folder of frames, with all its channels."""
    found = _describe(path, _AS_STATED, whole_set=False).series
    if (count := sum(map(_frame_count, found))) != 1:
        raise InputError(
            f"{path} is a stack of {count} frames, not one frame. Fuse it by itself, or "
            "its whole folder with `sweepfuse batch`."
        )
    (series,) = found
    assert series.read is not None
    channels = series.plane.channels * prod(series.shape)
    replace(series.plane, channels=channels)  # refuses too many channels
    planes = [series.read(place) for place in np.ndindex(series.shape)]
    if not all(plane.usable for plane in planes):
        raise InputError(f"{path} lacks one of its channels.")
    if len(planes) == 1:
        return planes[0], series.optical
    frame = replace(planes[0], pixels=np.dstack([plane.pixels for plane in planes]))
    return frame, replace(series.optical, rgb=False)


def read_orientation(path: Path) -> int:
    with opened(path) as file:
        full_size = (page for page in file.pages if page.keyframe and not page.keyframe.is_reduced)
        return int(next(full_size, file.pages.first).aspage().tags.valueof("Orientation", 1))


def _describe(path: Path, settings: CaptureSettings, *, whole_set: bool) -> Contents:
    with open_whole(path) as file:
        found = read_ome(file, path, whole_set=whole_set, skip_bad=settings.skip_bad)
        found = found or read_dialect(file, path, skip_bad=settings.skip_bad)
        z, warnings = read_z(file), list(found.warnings)
        series = [series_of(layout, settings, z, warnings.append) for layout in found.layouts]
    if not series:
        raise InputError(f"{path} holds no picture.")
    taken, lost = sweeps_taken(series, found.layouts, settings.axis)
    left_out = found.left_out + lost
    return Contents(found.format, taken, found.files, left_out, [*dict.fromkeys(warnings)])


def _frame_count(series: Series) -> int:
    return prod(size for axis, size in zip(series.axes, series.shape, strict=True) if axis != "C")
