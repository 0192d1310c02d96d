"""Writes the frames themselves, with their z, as folders of TIFF files that `stack` reads."""

import logging
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import BoundedSemaphore

import tifffile

from ...stages.capture.source import Optical
from ...stages.errors import RunError
from ...stages.frames import Array
from ..core.result import Calibration
from .atomic import draft_of
from .formats.picture import Picture
from .formats.tiff import layout
from .saved_stack import next_numbered

log = logging.getLogger(__name__)

_VERSION = 1
"""The version of this format, which each file records."""
_MOST_QUEUED = 8
"""Frames that may wait to be written. More outlast a longer stall of the disk, for more memory."""


class RawKeeper:
    """Writes in a thread. A disk that cannot keep up makes `keep` wait."""

    def __init__(self, root: Path) -> None:
        self._root, self._thread = root, ThreadPoolExecutor(1)
        self._queue_places = BoundedSemaphore(_MOST_QUEUED)
        self._folder: Path | None = None
        self._count, self._failed = 0, False

    def begin_stack(self) -> None:
        """The next frame starts a new numbered folder."""
        self._count = 0

    def keep(self, pixels: Array, z: float | None, optical: Optical) -> None:
        self._queue_places.acquire()
        self._thread.submit(self._write, self._count, pixels, z, optical)
        self._count += 1

    def close(self) -> None:
        self._thread.shutdown()

    def _write(self, number: int, pixels: Array, z: float | None, optical: Optical) -> None:
        size = Calibration(pixel_size_um=optical.pixel_size, pixel_height_um=optical.pixel_height)
        pixels, axes, options = layout(Picture(pixels, size, optical))
        corrected = {"corrected": True} if optical.corrected else {}
        notes = {"axes": axes, "raw_version": _VERSION, "z_um": z} | corrected
        try:
            if self._failed:
                return
            if number == 0 or self._folder is None:
                self._folder = next_numbered(self._root, Path.mkdir)
            with draft_of(self._folder / f"{number:06d}.tif", durable=False) as draft:
                tifffile.imwrite(draft, pixels, metadata=notes, **options)
        except (RunError, OSError) as error:
            self._failed = True
            log.warning("%s No more raw frames are kept.", error)
        finally:
            self._queue_places.release()
