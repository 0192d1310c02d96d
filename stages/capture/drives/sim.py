"""Passes focus moves to the simulated microscope, which makes them at once."""

from ...errors import InputError, RunError
from ..settings import DriveSettings
from ..sim.source import SimSource
from ..source import Source
from .drive import Drive


class SimDrive(Drive):
    def __init__(self, settings: DriveSettings, camera: Source) -> None:
        super().__init__(settings, camera)
        if not isinstance(camera, SimSource):
            raise InputError(f"The drive {settings.kind} works only with the source of that name.")
        self._microscope, self._halted = camera, False
        camera.focus = self._limits[0]

    def _go(self, z: float, speed: float) -> None:
        if self._halted:
            raise RunError("The focus drive has been stopped.")
        self._microscope.focus = z

    def wait(self, seconds: float) -> None:
        """A simulated move takes no time."""

    def position(self) -> float:
        return self._microscope.focus or 0.0

    def halt(self) -> None:
        self._halted = True
