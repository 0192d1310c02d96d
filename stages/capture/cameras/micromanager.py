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


class MicroManager(CameraSource):
    def __init__(self, config: str, settings: CameraSettings, drive: str | None) -> None:
        """With no `config`, the demo devices. With a `drive`, it takes each picture on demand."""
        if config and not Path(config).is_file():
            raise InputError(f"There is no Micro-Manager configuration '{config}'.")
        self._driven, self.core = bool(drive), extra("pymmcore_plus").CMMCorePlus()
        try:
            self.core.loadSystemConfiguration(*filter(None, [config and Path(config).resolve()]))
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
            layout = self.core.getProperty(camera, "PixelType")
        except (OSError, RuntimeError, ValueError) as error:
            reason = str(error).strip().splitlines()[0]
            raise InputError(f"Micro-Manager cannot start its camera: {reason}") from error
        report_granted(camera, settings, layout, granted)
        self.optical = Optical(pixel_size=self.core.getPixelSizeUm() or None)
        self.buffered = 0

    def frames(self) -> Iterator[Frame]:
        core = self.core
        try:
            while self._driven:
                yield Frame(core.snap())
            core.setCircularBufferMemoryFootprint(max(32, 8 * core.getImageBufferSize() // 2**20))
            core.startContinuousSequenceAcquisition(0)
            while core.isSequenceRunning():
                if not core.getRemainingImageCount():
                    time.sleep(0.002)
                    continue
                pixels = core.getLastImage()
                core.clearCircularBuffer()
                # Frames of a running camera carry no z, and the stage is read a moment too late.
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
