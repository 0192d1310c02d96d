"""The focus of the simulated microscope."""

from ...errors import RunError
from ..settings import DriveSettings
from ..sim.source import SimSource
from .drive import Drive


class SimDrive(Drive):
    def __init__(self, settings: DriveSettings, microscope: SimSource) -> None:
        super().__init__(settings)
        self._microscope, self._halted = microscope, False
        microscope.focus = self._limits[0]

    def _go(self, z: float, speed: float) -> None:
        if self._halted:
            raise RunError("The focus drive has been stopped.")
        self._microscope.focus = z

    def wait(self, seconds: float) -> None:
        """It is there at once."""

    def position(self) -> float:
        return self._microscope.focus or 0.0

    def halt(self) -> None:
        self._halted = True
