"""A saved stack or a height map in; its pictures and heights for the page out, with no camera."""

import logging
import time
from pathlib import Path
from typing import Any

import numpy as np

from ....stages.capture.formats.picture_files import read_picture
from ....stages.errors import InputError, RunError
from ....stages.frames import Array, FrameFormat
from ....stages.imaging.display import display_range
from ...config import Config
from ...live.ipc.counters import Counters
from ...measuring.reading import from_path
from ..forms import ViewRequest
from ..rendering import Part, shown
from .relief import PALETTE, Relief
from .subject import Finished, Subject

log = logging.getLogger(__name__)

NO_CAMERA = "That needs a camera, and this is a saved stack. Use `sweepfuse live`."
_CALIBRATION = "pixel_size", "z_step", "objective"


class Saved(Subject):
    """Its files are read once, and never written."""

    def __init__(self, path: Path, config: Config, picture: Path | None = None) -> None:
        self._path, self._stored = path, from_path(path)
        rows, columns = self._stored.depth.shape[:2]
        self._size, self._dtype = (rows, columns), "uint8"
        self._pixels = self._read_picture(picture)
        # Begun from the clock, so that a page left open does not take this stack for its last.
        self.counters = Counters(revision=time.time_ns() // 10**6)
        self.configure(config)

    @property
    def size(self) -> tuple[int, int]:
        return self._size

    def settings(self) -> dict[str, Any]:
        """Those that can be changed. Each takes the place of the stack's own calibration."""
        return {f"capture.{name}": value for name, value in self._finished.calibration.items()}

    def configure(self, config: Config) -> None:
        calibration = {name: getattr(config.capture, name) for name in _CALIBRATION}
        finished = Finished(self._stored, self._size, calibration=calibration)
        self._relief = finished.relief(0)  # first, since it refuses what does not fit
        self._finished, self.config = finished, config
        self.counters.revision += 1

    def status(self) -> dict[str, Any]:
        warnings = self._finished.surface(0).height_map.warnings
        return {"state": "viewing", "problem": "", "source": str(self._path), "warnings": warnings}

    def scene(self) -> dict[str, Any]:
        heights = self._finished.surface(0).height_map
        across, down = heights.pixel_size or (None, None)
        return {
            "width": self._size[1],
            "height": self._size[0],
            "dtype": self._dtype,
            "has_picture": self._pixels is not None,
            "pixel_size": across,
            "pixel_height": down,
            "unit": heights.unit,
            "display_range": (0, 255) if self._pixels is None else display_range(self._pixels),
            "height_range": self._relief.limits,
            "palette": PALETTE,
        }

    def picture(self, wanted: ViewRequest, part: Part) -> Array:
        if wanted.view != "fused":
            raise RunError(NO_CAMERA)
        if self._pixels is None:
            raise RunError("This height map has no picture. Name one with --picture.")
        return shown(self._pixels, part, wanted, self._pixels)

    def relief(self) -> Relief:
        return self._relief

    def finished(self, earlier: Finished | None) -> Finished:
        return self._finished

    def outdated(self, finished: Finished) -> str:
        same = finished.calibration == self._finished.calibration
        return "" if same else "The calibration has changed since this was measured."

    def _read_picture(self, given: Path | None) -> Array | None:
        """The heights are worth measuring even if the stack's own picture is damaged."""
        stored, path = self._stored, given or self._stored.picture
        stored.picture = None
        if not isinstance(path, Path):
            return None
        try:
            pixels = read_picture(path)[0].pixels
            form = FrameFormat.of(pixels)
            if form.size != self._size:
                size = f"{self._size[1]}×{self._size[0]}"
                raise InputError(f"{path} is {form}, but the height map is {size}.")
        except InputError as error:
            if given:
                raise
            stored.warnings = [*stored.warnings, f"The picture is left out: {error}"]
            log.warning("%s", stored.warnings[-1])
            return None
        stored.picture, self._dtype = pixels, form.dtype
        return form.working(np.ascontiguousarray(pixels))
