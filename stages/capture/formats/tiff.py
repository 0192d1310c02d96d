"""Reads frames from a TIFF file: plain pages, or an ImageJ, OME or Micro-Manager stack.

Axes have tifffile's letters: Y and X for rows and columns, S for the samples of a pixel (such as
red, green and blue), C for channels, Z for focus, T for time and R for stage positions.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import product
from math import prod
from pathlib import Path

import numpy as np
import tifffile

from ...errors import InputError
from ...frames import Array, Frame, FrameFormat
from ..settings import CaptureSettings
from ..source import Optical, Source, picked
from .appearance import upright, without_alpha
from .table import TIFF
from .tiff_metadata import read_optical, read_z

SUFFIXES = TIFF.suffixes

_UNNAMED_AXES = "IQ"
"""tifffile's letters for a run of pages whose meaning the file does not state."""

_AXIS_NAMES = {"T": "time points", "C": "channels", "R": "positions"}
"""What to call an axis in a message."""

_ALPHA_SAMPLES = {tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA}
"""The kinds of extra sample that mean opacity."""


class TiffStack(Source):
    """Frames run along Z. Each time point or position is a series of its own."""

    replays = True

    def __init__(self, path: Path, axis: str = "Z", *, one_frame: bool = False) -> None:
        """With `one_frame`, a file of several channels and no Z is a frame rather than an error."""
        self._path, self._axis = path, axis
        with self._open() as file:
            shapes = [dict(zip(item.axes, item.shape, strict=True)) for item in file.series]
            if not shapes:
                raise InputError(f"{path} holds no picture.")
            # tifffile may split plain pages into several series. They are still one sweep.
            no_named_axes = all(set(shape) <= set(_UNNAMED_AXES + "YXS") for shape in shapes)
            self._page_by_page = no_named_axes and len(shapes) > 1 and not file.is_ome
            self.count = self.series = 0
            for series, shape in zip(file.series, shapes, strict=True):
                along = self._sweep_axis(shape, one_frame)
                channels = prod(shape.get(name, 1) for name in "CS" if name != along)
                height, width = shape.get("Y", 1), shape.get("X", 1)
                FrameFormat(height, width, channels, series.dtype.name)  # refuses a huge frame
                frames = series.size // (height * width * channels)
                self.count += frames
                sweeps = frames // shape.get(along, 1)
                self.series = 1 if self._page_by_page else self.series + sweeps
            self.replays_quickly = file.pages.first.compression == tifffile.COMPRESSION.NONE
            self.recorded_z = read_z(file)
            self.optical = read_optical(file, rgb="C" not in shapes[0] or axis == "C")

    def frames(self) -> Iterator[Frame]:
        return self.frames_at(range(sys.maxsize))

    def frames_at(self, numbers: Sequence[int]) -> Iterator[Frame]:
        with self._open() as file:
            for read, place, series in picked(self._entries(file), numbers):
                yield Frame(read(), f"{place}{self._path}", series=series)

    def _entries(self, file: tifffile.TiffFile) -> Iterator[tuple[Callable[[], Array], str, int]]:
        """For each frame: how to read it, where it is, and its series."""
        if self._page_by_page:
            for number, page in enumerate(file.pages):
                if page.keyframe and not page.keyframe.is_reduced:
                    yield partial(_as_shown, file, page), f"Page {number + 1} of ", 0
            return
        sweeps = (sweep for series in file.series for sweep in self._sweeps(file, series))
        for count, sweep in enumerate(sweeps):
            for number, read in enumerate(sweep):
                yield read, f"Slice {number + 1} of " if self.count != 1 else "", count

    def _sweep_axis(self, shape: dict[str, int], one_frame: bool) -> str:
        """The letter of the axis along which the focus changes, or "" for a single frame."""
        along = next((name for name in self._axis + _UNNAMED_AXES if name in shape), "")
        others = [name for name in shape if name not in ("YXSC" if one_frame else "YXS")]
        if others and not along:
            has = " and ".join(f"{shape[name]} {_AXIS_NAMES.get(name, name)}" for name in others)
            likely = next((name for name in "TC" if name in others), None)
            advice = f" If they are focus steps, add --set capture.axis={likely}." if likely else ""
            raise InputError(f"{self._path} has no {self._axis} axis, only {has}.{advice}")
        return along

    def _sweeps(
        self, file: tifffile.TiffFile, series: tifffile.TiffPageSeries
    ) -> Iterator[list[Callable[[], Array]]]:
        """For each time point or position: a function for each of its frames, which reads it."""
        shape = dict(zip(series.axes, series.shape, strict=True))
        along = self._sweep_axis(shape, one_frame=True)
        plane_axes = [name for name in shape if name not in "YXS"]
        repeated = [name for name in plane_axes if name not in (along, "C")]
        channels = [{}] if along == "C" else [{"C": c} for c in range(shape.get("C", 1))]

        def plane(place: dict[str, int]) -> Array:
            index = 0
            for name in plane_axes:
                index = index * shape[name] + place[name]
            return self._plane(file, series, index, prod(shape[name] for name in plane_axes))

        def frame(place: dict[str, int]) -> Array:
            planes = [plane(place | channel) for channel in channels]
            return planes[0] if len(planes) == 1 else np.dstack(planes)

        for place in product(*(range(shape[name]) for name in repeated)):
            fixed = dict(zip(repeated, place, strict=True))
            yield [partial(frame, fixed | {along: step}) for step in range(shape.get(along, 1))]

    def _plane(
        self, file: tifffile.TiffFile, series: tifffile.TiffPageSeries, index: int, count: int
    ) -> Array:
        """Read the plane at `index`, of the `count` that the series should have."""
        key = series.keyframe
        with _as_input_error(self._path):
            if len(series) < count and series.dataoffset is not None:
                # Large ImageJ files describe only their first page; the rest follow it directly.
                file.filehandle.seek(series.dataoffset + index * key.nbytes)
                stored = file.filehandle.read_array(file.byteorder + series.dtype.char, key.size)
                return stored.reshape(key.shape)
            page = series[index]
            if page is None:
                raise InputError(f"{self._path} lacks its plane {index + 1}.")
            return _as_shown(file, page)

    @contextmanager
    def _open(self) -> Iterator[tifffile.TiffFile]:
        with _as_input_error(self._path), tifffile.TiffFile(self._path) as file:
            if not file.pages or file.pages.next_page_offset is None or _is_truncated(file):
                raise InputError(f"{self._path} is damaged or only half written.")
            yield file


def open_stack(path: Path, settings: CaptureSettings) -> Source:
    return TiffStack(path, settings.axis)


def read_frame(path: Path) -> tuple[Frame, Optical]:
    """The one frame of a file in a folder of frames."""
    stack = TiffStack(path, one_frame=True)
    if stack.count != 1:
        raise InputError(
            f"{path} is a stack of {stack.count} frames, not one frame. Fuse it by itself, or "
            "its whole folder with `sweepfuse batch`."
        )
    (frame,) = stack.frames()
    return replace(frame, z=stack.recorded_z), stack.optical


def read_orientation(path: Path) -> int:
    with _as_input_error(path), tifffile.TiffFile(path) as file:
        return int(file.pages.first.tags.valueof("Orientation", 1))


def _is_truncated(file: tifffile.TiffFile) -> bool:
    """Whether the last page that can be read points to a further one, which is then missing."""
    file.filehandle.seek(file.pages.next_page_offset or 0)
    return any(file.filehandle.read(file.tiff.offsetsize))


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    """Turn the many errors that tifffile and its codecs raise on a broken file into one."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{path} is damaged or only half written ({error}).") from error


def _as_shown(file: tifffile.TiffFile, page: tifffile.TiffPage | tifffile.TiffFrame) -> Array:
    """A page's pixels as a viewer shows them: channels last, black at 0, opaque and upright."""
    key, pixels = page.keyframe, page.asarray(maxworkers=1)
    assert key is not None
    if key.axes.startswith("S"):
        pixels = np.moveaxis(pixels, 0, -1)
    if key.photometric == tifffile.PHOTOMETRIC.MINISWHITE and pixels.dtype.kind == "u":
        pixels = (2**key.bitspersample - 1) - pixels
    # In a microscope's file a palette is only a display table, and the values are the data.
    if key.photometric == tifffile.PHOTOMETRIC.PALETTE and not (file.is_imagej or file.is_ome):
        palette = np.asarray(key.colormap).T
        pixels = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)[pixels]
    rgba = key.photometric == tifffile.PHOTOMETRIC.RGB and key.samplesperpixel == 4
    if rgba or _ALPHA_SAMPLES & set(key.extrasamples[-1:]):
        pixels = without_alpha(pixels)
    return upright(pixels, int(key.tags.valueof("Orientation", 1)))
