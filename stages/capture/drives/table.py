"""The focus drives by name."""

from ...errors import InputError
from ..settings import DriveSettings
from ..sim.source import SimSource
from ..source import Source
from .drive import Drive
from .gcode import Grbl, Marlin
from .micromanager import Stage
from .sim import SimDrive


def open_drive(settings: DriveSettings, camera: Source) -> Drive:
    match settings.kind:
        case "grbl":
            return Grbl(settings)
        case "marlin":
            return Marlin(settings)
        case "sim" if isinstance(camera, SimSource):
            return SimDrive(settings, camera)
        case "mm" if core := getattr(camera, "core", None):
            return Stage(settings, core)
    raise InputError(f"The drive {settings.kind} works only with the source of that name.")
