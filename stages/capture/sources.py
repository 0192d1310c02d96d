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
from .drives.sweeps import DrivenSource
from .drives.table import open_drive
from .files import find_files, open_files
from .settings import CameraSettings, CaptureSettings, DriveSettings, SimSettings
from .source import Source


@dataclass(frozen=True)
class Rig:
    capture: CaptureSettings
    camera: CameraSettings
    sim: SimSettings
    drive: DriveSettings


_TABLE: dict[str, tuple[str, Callable[[str, Rig], tuple[Any, ...]]]] = {
    r"(sim)": ("sim.source.SimSource", lambda _, rig: (rig.sim,)),
    r"(\d{1,2})": ("camera.Camera", lambda number, rig: (int(number), rig.camera)),
    r"(/dev/video\d+|/dev/v4l/.+)": ("camera.Camera", lambda path, rig: (path, rig.camera)),
    r"(-)": ("stream.StandardInput", lambda *_: ()),
    r"((?:https?|rtsps?)://.+)": ("stream.NetworkStream", lambda address, _: (address,)),
    r"watch:(.*)": ("watch.WatchedFolder", lambda path, _: (Path(path).expanduser(),)),
    r"imagezmq:(.*)": ("imagezmq.ImageZmq", lambda address, _: (address,)),
    r"mm:(.*)": ("micromanager.MicroManager", lambda path, rig: (path, rig.camera, rig.drive.kind)),
    r"genicam:(.*)": ("genicam.GenICam", lambda path, rig: (path, rig.camera)),
}


def open_source(name: str, rig: Rig) -> Source:
    source = _open_camera_or_files(name, rig)
    if not rig.drive.kind:
        return source
    try:
        if not source.live:
            raise InputError(f"A focus drive needs a camera, which {name} is not.")
        return DrivenSource(source, open_drive(rig.drive, source), rig.drive)
    except BaseException:
        source.close()
        raise


def _open_camera_or_files(name: str, rig: Rig) -> Source:
    for pattern, (where, arguments) in _TABLE.items():
        # A folder called 01 is a folder; a camera can still be had as /dev/video1.
        if (match := re.fullmatch(pattern, name)) and not (name.isdigit() and Path(name).is_dir()):
            module, _, kind = where.rpartition(".")
            opener: Callable[..., Source] = getattr(import_module(f".{module}", __package__), kind)
            return opener(*arguments(match[1], rig))
    prefix, colon, address = name.partition(":")
    if colon:
        from .plugins import Plugin, plugins

        if point := plugins().get(prefix):
            return Plugin(point, address)
    return open_files(find_files([name]), rig.capture)
