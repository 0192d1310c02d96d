"""USB and built-in cameras, through OpenCV."""

from collections.abc import Iterator

import cv2

from ..errors import InputError, RunError
from ..frames import Frame
from .source import Source


class Camera(Source):
    live = True

    def __init__(self, device: int | str) -> None:
        self._name = f"Camera {device}"
        self._capture = cv2.VideoCapture(device)
        if not self._capture.isOpened():
            raise InputError(
                f"{self._name} cannot be opened. Check that it is plugged in, that no other "
                "program is using it, and that you may use it."
            )
        # Cameras start in uncompressed YUYV, which is slow over USB, and queue stale frames.
        self._capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
        self._capture.set(cv2.CAP_PROP_BUFFERSIZE, 1)

    def frames(self) -> Iterator[Frame]:
        while True:
            delivered, pixels = self._capture.read()
            if not delivered:
                raise RunError(f"{self._name} stopped sending frames. Check its cable.")
            yield Frame(cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB) if pixels.ndim == 3 else pixels)

    def close(self) -> None:
        self._capture.release()
