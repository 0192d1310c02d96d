"""`mm:[CONFIG]`: any camera that Micro-Manager drives, through pymmcore-plus."""

import time
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError, RunError
from ...frames import Frame
from ..extras import extra
from ..settings import CameraSettings, SourceSettings
from ..source import CameraSource, Optical, Source
from .granted import report_granted

_BUFFERED_FRAMES = 8
"""Frames that Micro-Manager's buffer holds. Higher outlasts longer stalls, and takes memory."""

_MIN_BUFFER_MIB = 32
"""The least size of that buffer in MiB, which gives small, fast frames more room."""

_POLL_SECONDS = 0.002
"""The pause between checks for a new frame. Higher uses less processor time, and adds delay."""


class MicroManager(CameraSource):
    def __init__(self, config: str, settings: CameraSettings, drive: str | None) -> None:
        """An empty `config` loads the demo devices. With a `drive`, frames are taken singly."""
        if config and not Path(config).is_file():
            raise InputError(f"There is no Micro-Manager configuration '{config}'.")
        self._driven, self.core = bool(drive), extra("pymmcore_plus").CMMCorePlus()
        try:
            if config:
                self.core.loadSystemConfiguration(Path(config).resolve())
            else:
                self.core.loadSystemConfiguration()
            camera = self.core.getCameraDevice()
            pixel_type = {"PixelType": settings.pixel_format} if settings.pixel_format else {}
            for name, value in (pixel_type | settings.properties).items():
                self.core.setProperty(camera, name, value)
            if settings.exposure:
                self.core.setExposure(settings.exposure)
            if settings.width and settings.height:
                self.core.setROI(0, 0, settings.width, settings.height)
            granted = {
                "width": self.core.getImageWidth(),
                "height": self.core.getImageHeight(),
                "exposure": self.core.getExposure(),
            }
            pixel_format = self.core.getProperty(camera, "PixelType")
        except (OSError, RuntimeError, ValueError) as error:
            reason = str(error).strip().splitlines()[0]
            raise InputError(f"Micro-Manager cannot start its camera: {reason}") from error
        report_granted(camera, settings, pixel_format, granted)
        self.optical = Optical(pixel_size=self.core.getPixelSizeUm() or None)
        self.buffered = 0

    def frames(self) -> Iterator[Frame]:
        core = self.core
        try:
            while self._driven:
                yield Frame(core.snap())
            buffer_mib = _BUFFERED_FRAMES * core.getImageBufferSize() // 2**20
            core.setCircularBufferMemoryFootprint(max(_MIN_BUFFER_MIB, buffer_mib))
            core.startContinuousSequenceAcquisition(0)
            while core.isSequenceRunning():
                if not core.getRemainingImageCount():
                    time.sleep(_POLL_SECONDS)
                    continue
                pixels = core.getLastImage()
                core.clearCircularBuffer()
                # No z is given: the frame carries none, and the stage may have moved since.
                yield Frame(pixels)
        except RuntimeError as error:
            raise RunError(f"Micro-Manager's camera failed: {error}") from error
        raise RunError("Micro-Manager's camera has stopped.")

    def close(self) -> None:
        if self.core.isSequenceRunning():
            self.core.stopSequenceAcquisition()
        self.core.unloadAllDevices()


def open_camera(address: str, settings: SourceSettings) -> Source:
    return MicroManager(address, settings.camera, settings.drive.kind)
