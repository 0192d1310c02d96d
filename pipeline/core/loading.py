"""A source's frames in; working pixels, corrected by `capture.flat` and `capture.dark`, out."""

import logging
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from ...stages.buffers import Slot
from ...stages.capture.formats.finding import find_files, open_files
from ...stages.capture.formats.listing import looks_like_picture
from ...stages.capture.formats.picture_files import PictureFiles
from ...stages.capture.settings import CaptureSettings
from ...stages.capture.source import Optical
from ...stages.errors import InputError
from ...stages.frames import Array, Frame, FrameFormat
from ...stages.imaging.holes import erased, fill_holes
from ...stages.sensor.flat_field import FlatField
from ...stages.sensor.references import KINDS, Average, Kind, fault_of

log = logging.getLogger(__name__)

_NORMALISED = 2.0
"""A flat of floats whose mean is below this, for frames of integers, holds factors around 1, from
which the dark has been taken already."""


class Loader:
    """The one way by which frames reach the stages."""

    def __init__(
        self, settings: CaptureSettings, form: FrameFormat, optical: Optical | None = None
    ) -> None:
        """Reads the flat and the dark, and refuses any that does not fit frames of this format."""
        self.form = form
        self._field: FlatField | None = None
        if not (settings.flat or settings.dark):
            return
        if optical and optical.corrected:
            log.warning(
                "The flat and dark are not used: these frames were corrected when they were kept."
            )
            return
        flat, dark = (_reference(kind, getattr(settings, kind), form) for kind in KINDS)
        if flat is not None and dark is not None:
            if flat.mean() < _NORMALISED and form.working_dtype.kind == "u":
                flat = flat + dark
            if flat.mean() <= dark.mean():
                raise InputError(
                    f"The flat {settings.flat} is no brighter than the dark {settings.dark}. "
                    "Have they been swapped?"
                )
        self._field = FlatField(form, flat, dark)

    def load(self, pixels: Array, slot: Slot) -> None:
        holes = self._load(pixels, slot.pixels)
        if slot.holes is not None:
            slot.holes[:] = False if holes is None else holes
        if slot.opacity is not None:
            slot.opacity[:] = self.form.opacity(pixels)

    def working(self, pixels: Array) -> Array:
        """The pixels that `load` gives, with no copy if the frame can be worked on as it is."""
        if self._field is None and not self.form.alpha and pixels.dtype.kind != "f":
            return self.form.working(pixels)
        out = np.empty(self.form.shape, self.form.working_dtype)
        self._load(pixels, out)
        return out

    def _load(self, pixels: Array, out: Array) -> Array | None:
        """Fills in what is missing, and returns a mask of any values that were not numbers."""
        holes = self.form.load(pixels, out)
        blank = erased(out, self.form.opacity(pixels)) if self.form.alpha else None
        if self._field:
            self._field.apply(out)
        for missing in (holes, blank):
            if missing is not None:
                fill_holes(out, missing)
        return holes


def reference_files(settings: CaptureSettings) -> list[Path]:
    """The files of the flat and the dark, which no output may overwrite. They must exist."""
    paths = ((kind, getattr(settings, kind)) for kind in KINDS)
    return [file for kind, path in paths if path for file in _files(kind, path)]


def _files(kind: Kind, path: Path) -> list[Path]:
    try:
        return find_files([path])
    except InputError as error:
        raise InputError(f"--{kind}: {error}") from error


def _reference(kind: Kind, path: Path | None, form: FrameFormat) -> Array | None:
    if path is None:
        return None
    average = _average(kind, path)
    own, picture = average.form, average.mean
    of_floats = np.dtype(own.dtype).kind == "f"
    fits = own.size == form.size and own.channels in (1, form.channels)
    if not (fits and (own.dtype == form.dtype or of_floats)):
        raise InputError(
            f"The {kind} {path} is {own}, but the frames are {form}. "
            "Take it with the same camera and settings."
        )
    if kind == "flat" and picture.max() <= 0:
        raise InputError(f"The flat {path} is black. Take it of an empty field, with the light on.")
    if not of_floats and (fault := fault_of(kind, picture, form)):
        log.warning("The %s %s %s", kind, path, fault)
    return picture


def _average(kind: Kind, path: Path) -> Average:
    """The mean of all the frames in a file or folder."""
    files, average = _files(kind, path), None
    try:
        for frame, optical in _frames_in(files):
            average = average or Average(FrameFormat.of(frame.pixels, alpha=optical.alpha))
            average.add(frame)
    except InputError as error:
        reason = str(error).partition(" To go on without it")[0]
        raise InputError(f"--{kind}: {reason}") from error
    if average is None:
        raise InputError(f"--{kind}: {path} holds no picture.")
    return average


def _frames_in(files: list[Path]) -> Iterator[tuple[Frame, Optical]]:
    """A TIFF file may call its pages planes or time points, or be one frame of several channels."""
    source, problem = None, None
    for axis in ("Z", "T") if len(files) == 1 else ():
        try:
            source = source or open_files(files, CaptureSettings(axis=axis))
        except InputError as error:
            problem = problem or error
    if source is None and problem and not looks_like_picture(files[0]):
        raise problem
    if source is None:
        pictures = PictureFiles(files)
        yield from ((frame, pictures.optical) for frame in pictures.frames())
        return
    with closing(source):
        yield from ((frame, source.optical) for frame in source.frames())
