"""`genicam:CTI`: gives frames from the first camera that a GenTL driver (a .cti file) finds."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import cv2

from ...errors import InputError, RunError
from ...frames import UNREADABLE, Array, Frame
from ..extras import extra
from ..settings import CameraSettings, SourceSettings
from ..source import CameraSource, Source
from .granted import report_granted

_BAYER = {
    "RG": cv2.COLOR_BayerBG2RGB,
    "GR": cv2.COLOR_BayerGB2RGB,
    "GB": cv2.COLOR_BayerGR2RGB,
    "BG": cv2.COLOR_BayerRG2RGB,
}
"""Demosaicing for each Bayer pattern. GenICam names one by its first row, OpenCV by its second."""

_NODES = {
    "width": ("Width", 1),
    "height": ("Height", 1),
    "rate": ("AcquisitionFrameRate", 1),
    "exposure": ("ExposureTime", 1000),
}
"""For each camera setting: GenICam's name for it, and the factor to its unit (ms to µs)."""


class GenICam(CameraSource):
    def __init__(self, producer: str, settings: CameraSettings) -> None:
        if not Path(producer).is_file():
            raise InputError(f"There is no GenTL producer '{producer}'. Name its .cti file.")
        self._harvester = extra("harvesters.core").Harvester()
        try:
            self._harvester.add_file(producer, check_validity=True)
            self._harvester.update()
            if not self._harvester.device_info_list:
                raise InputError("it finds no camera")
            self._camera = self._harvester.create(0)
            _configure(self._camera.remote_device.node_map, settings)
        except Exception as error:  # the GenICam library's errors share no other base
            self._harvester.reset()
            raise InputError(f"{producer} cannot be used: {str(error).splitlines()[0]}.") from error

    def frames(self) -> Iterator[Frame]:
        self._camera.start()
        while True:
            try:
                with self._camera.fetch() as buffer:
                    components = [
                        (p.data.copy(), p.data_format, p.height, p.width)
                        for p in buffer.payload.components
                    ]
            except Exception as error:
                raise RunError(f"The GenICam camera failed: {error}") from error
            yield Frame(unpack(*components[0])) if components else UNREADABLE

    def close(self) -> None:
        self._camera.destroy()
        self._harvester.reset()


def unpack(data: Array, layout: str, height: int, width: int) -> Array:
    """Grey or RGB pixels from a buffer in one of GenICam's formats."""
    kind = re.match(r"Mono|Bayer(RG|GR|GB|BG)|RGB|BGR", layout)
    if not kind:
        raise InputError(f"{layout} is not read. Set camera.pixel_format to Mono, Bayer or RGB.")
    pixels = data.reshape(height, width, -1)
    if kind[1]:
        return cv2.cvtColor(pixels, _BAYER[kind[1]])
    return {"Mono": pixels[..., 0], "RGB": pixels[..., :3], "BGR": pixels[..., 2::-1]}[kind[0]]


def _configure(nodes: Any, settings: CameraSettings) -> None:
    """Write the settings to the camera's nodes, as GenICam calls its properties."""
    pixel_format = {"PixelFormat": settings.pixel_format} if settings.pixel_format else {}
    for name, value in (pixel_format | settings.properties).items():
        getattr(nodes, name).from_string(str(int(value) if isinstance(value, bool) else value))
    granted = dict.fromkeys(_NODES, 0.0)
    for key, (name, scale) in _NODES.items():
        # What a camera lacks or refuses is reported below, as not granted.
        with suppress(Exception):
            if wanted := getattr(settings, key):
                getattr(nodes, name).value = wanted * scale
        with suppress(Exception):
            granted[key] = getattr(nodes, name).value / scale
    report_granted("The GenICam camera", settings, nodes.PixelFormat.value, granted)


def open_camera(address: str, settings: SourceSettings) -> Source:
    return GenICam(address, settings.camera)
