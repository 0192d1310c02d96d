"""The table of sources: from what the user typed to an open source.

Each is imported when it is asked for, since some load large libraries.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from ..errors import InputError
from .drives.driven_source import DrivenSource
from .drives.table import open_drive
from .formats.finding import find_files, open_files
from .settings import CameraSettings, CaptureSettings, DriveSettings, SimSettings
from .source import Source


@dataclass(frozen=True)
class SourceSettings:
    capture: CaptureSettings
    camera: CameraSettings
    sim: SimSettings
    drive: DriveSettings


_TABLE: dict[str, tuple[str, Callable[[str, SourceSettings], tuple[Any, ...]]]] = {
    r"(sim)": ("sim.source.SimSource", lambda _, settings: (settings.sim,)),
    r"(\d{1,2})": ("cameras.usb.Camera", lambda number, settings: (int(number), settings.camera)),
    r"(/dev/video\d+|/dev/v4l/.+)": (
        "cameras.usb.Camera",
        lambda path, settings: (path, settings.camera),
    ),
    r"(-)": ("cameras.video_stream.StandardInput", lambda *_: ()),
    r"((?:https?|rtsps?)://.+)": (
        "cameras.video_stream.NetworkStream",
        lambda address, _: (address,),
    ),
    r"watch:(.*)": (
        "cameras.watched_folder.WatchedFolder",
        lambda path, _: (Path(path).expanduser(),),
    ),
    r"imagezmq:(.*)": ("cameras.imagezmq.ImageZmq", lambda address, _: (address,)),
    r"mm:(.*)": (
        "cameras.micromanager.MicroManager",
        lambda path, settings: (path, settings.camera, settings.drive.kind),
    ),
    r"genicam:(.*)": ("cameras.genicam.GenICam", lambda path, settings: (path, settings.camera)),
}


def open_source(name: str, settings: SourceSettings) -> Source:
    source = _open_camera_or_files(name, settings)
    if not settings.drive.kind:
        return source
    try:
        if not source.live:
            raise InputError(f"A focus drive needs a camera, which {name} is not.")
        return DrivenSource(source, open_drive(settings.drive, source), settings.drive)
    except BaseException:
        source.close()
        raise


def _open_camera_or_files(name: str, settings: SourceSettings) -> Source:
    for pattern, (where, arguments) in _TABLE.items():
        # A folder called 01 is a folder; a camera can still be had as /dev/video1.
        if (match := re.fullmatch(pattern, name)) and not (name.isdigit() and Path(name).is_dir()):
            module, _, kind = where.rpartition(".")
            opener: Callable[..., Source] = getattr(import_module(f".{module}", __package__), kind)
            return opener(*arguments(match[1], settings))
    prefix, colon, address = name.partition(":")
    if colon:
        from .cameras.plugins import Plugin, plugins

        if point := plugins().get(prefix):
            return Plugin(point, address)
    return open_files(find_files([name]), settings.capture)
