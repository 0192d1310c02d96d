"""Takes the number or device path of a USB or built-in camera, and gives frames through OpenCV."""

import sys
from collections.abc import Iterator

import cv2

from ...errors import InputError, RunError
from ...frames import Frame
from ..settings import CameraSettings, SourceSettings
from ..source import CameraSource, Source
from .granted import report_granted

_MANUAL_EXPOSURE = 1
"""The value of Video4Linux's exposure mode that turns automatic exposure off."""

_EXPOSURE_UNITS_PER_MS = 10
"""Video4Linux counts the exposure in tenths of a millisecond."""


class Camera(CameraSource):
    may_freeze = True

    def __init__(self, device: int | str, settings: CameraSettings) -> None:
        self._name = f"Camera {device}"
        self._capture = cv2.VideoCapture(device)
        if not self._capture.isOpened():
            raise InputError(
                f"{self._name} cannot be opened. Check that it is plugged in, that no other "
                "program is using it, and that you may use it."
            )
        # The format goes first, since it limits the rest. Uncompressed YUYV is slow over USB.
        code = settings.pixel_format or "MJPG"
        if len(code) != 4:
            raise InputError(f"camera.pixel_format must be four letters, such as MJPG, not {code}.")
        self._capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*code))
        self._capture.set(cv2.CAP_PROP_BUFFERSIZE, 1)
        if code == "Y16 ":  # 16-bit grey, which OpenCV would reduce to 8-bit colour
            self._capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
        # Other systems count the exposure in other units, so there it is reported as not granted.
        exposure = settings.exposure if sys.platform == "linux" else None
        if exposure:
            self._capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, _MANUAL_EXPOSURE)
        # For each setting: OpenCV's property, the value asked for, and the factor to its unit.
        requests = {
            "width": (cv2.CAP_PROP_FRAME_WIDTH, settings.width, 1),
            "height": (cv2.CAP_PROP_FRAME_HEIGHT, settings.height, 1),
            "rate": (cv2.CAP_PROP_FPS, settings.rate, 1),
            "exposure": (cv2.CAP_PROP_EXPOSURE, exposure, _EXPOSURE_UNITS_PER_MS),
        }
        for key, wanted, scale in requests.values():
            if wanted:
                self._capture.set(key, wanted * scale)
        fourcc = int(self._capture.get(cv2.CAP_PROP_FOURCC)) % 2**32
        granted_format = fourcc.to_bytes(4, "little").decode("latin-1")
        granted = {
            name: self._capture.get(key) / scale for name, (key, _, scale) in requests.items()
        }
        report_granted(self._name, settings, granted_format, granted)

    def frames(self) -> Iterator[Frame]:
        while True:
            delivered, pixels = self._capture.read()
            if not delivered:
                raise RunError(f"{self._name} stopped sending frames. Check its cable.")
            yield Frame(cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB) if pixels.ndim == 3 else pixels)

    def close(self) -> None:
        self._capture.release()


def open_camera(address: str, settings: SourceSettings) -> Source:
    return Camera(int(address) if address.isdigit() else address, settings.camera)
