"""There is no simulated USB camera, so OpenCV's capture object is replaced."""

import cv2
import numpy as np
import pytest

from sweepfuse.stages.capture.cameras.usb import Camera
from sweepfuse.stages.capture.settings import CameraSettings
from sweepfuse.stages.errors import InputError, RunError


class Device:
    def __init__(self, frames):
        self.frames, self.properties, self.released = list(frames), {}, False

    def isOpened(self):
        return bool(self.frames)

    def set(self, name, value):
        self.properties[name] = min(value, 640) if name == cv2.CAP_PROP_FRAME_WIDTH else value

    def get(self, name):
        return self.properties.get(name, 0)

    def read(self):
        return (True, self.frames.pop(0)) if self.frames else (False, None)

    def release(self):
        self.released = True


def test_frames_come_as_rgb_until_the_camera_is_unplugged(monkeypatch):
    device = Device([np.full((4, 6, 3), (1, 2, 3), np.uint8)])
    monkeypatch.setattr(cv2, "VideoCapture", lambda _: device)
    frames = Camera(0, CameraSettings()).frames()
    assert next(frames).pixels[0, 0].tolist() == [3, 2, 1]
    with pytest.raises(RunError, match="Camera 0 stopped"):
        next(frames)


def test_a_missing_camera_is_named():
    with pytest.raises(InputError, match="Camera /dev/video99 cannot be opened"):
        Camera("/dev/video99", CameraSettings())


def test_what_was_granted_is_stated(monkeypatch, caplog):
    monkeypatch.setattr(cv2, "VideoCapture", lambda _: Device([None]))
    with caplog.at_level("INFO"):
        Camera(0, CameraSettings(width=1920, rate=60, exposure=2.5, pixel_format="YUYV"))
    assert caplog.messages == [
        "Camera 0 gives YUYV, width 640, rate 60, exposure 2.5.",
        "Camera 0 did not grant camera.width = 1920.",
    ]
