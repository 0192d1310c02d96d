"""USB and built-in cameras, through OpenCV."""

import sys
from collections.abc import Iterator

import cv2

from ...errors import InputError, RunError
from ...frames import Frame
from ..settings import CameraSettings, SourceSettings
from ..source import CameraSource, Source
from .granted import report_granted

_MANUAL_EXPOSURE = 1
"""Video4Linux's number for it."""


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
        if code == "Y16 ":
            self._capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
        # Other systems count the exposure in other units, so there it is reported as not granted.
        exposure = settings.exposure if sys.platform == "linux" else None
        if exposure:
            self._capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, _MANUAL_EXPOSURE)
        wishes = {
            "width": (cv2.CAP_PROP_FRAME_WIDTH, settings.width, 1),
            "height": (cv2.CAP_PROP_FRAME_HEIGHT, settings.height, 1),
            "rate": (cv2.CAP_PROP_FPS, settings.rate, 1),
            "exposure": (cv2.CAP_PROP_EXPOSURE, exposure, 10),  # in tenths of a ms
        }
        for key, wish, scale in wishes.values():
            if wish:
                self._capture.set(key, wish * scale)
        given = int(self._capture.get(cv2.CAP_PROP_FOURCC)) % 2**32
        granted = {name: self._capture.get(key) / scale for name, (key, _, scale) in wishes.items()}
        report_granted(self._name, settings, given.to_bytes(4, "little").decode("latin-1"), granted)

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
