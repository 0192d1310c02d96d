"""Defines `Drive`, the interface of a focus motor, which refuses moves outside the set limits."""

from abc import ABC, abstractmethod

from ...errors import RunError
from ..settings import DriveSettings
from ..source import Source

_ROUNDING_UM = 1e-6
"""µm by which a position may pass a limit, so that rounding does not refuse the limit itself."""


class Drive(ABC):
    """Positions are in µm. Every move goes through `move_to`, which checks the limits."""

    glides = False
    """Whether it keeps to a given speed by itself. If not, a steady move is many small ones."""

    def __init__(self, settings: DriveSettings, camera: Source) -> None:
        """`camera` is open already, for a drive that is reached through the same device."""
        assert settings.lowest is not None
        assert settings.highest is not None
        self._limits = settings.lowest, settings.highest

    def require_inside(self, z: float) -> None:
        lowest, highest = self._limits
        if not lowest - _ROUNDING_UM <= z <= highest + _ROUNDING_UM:
            raise RunError(
                f"The focus at {z:g} µm would be outside the limits of {lowest:g} to {highest:g}. "
                "Bring it inside by hand, or change drive.lowest and drive.highest."
            )

    def move_to(self, z: float, speed: float) -> None:
        """Start moving to `z` at `speed` µm a second, and return without waiting."""
        self.require_inside(z)
        self._go(z, speed)

    @abstractmethod
    def _go(self, z: float, speed: float) -> None:
        """Start the move, whose target has been checked."""

    @abstractmethod
    def wait(self, seconds: float) -> None:
        """Return on arrival; raise `RunError` if that takes much longer than `seconds`."""

    @abstractmethod
    def position(self) -> float:
        """The position in µm. Asked only while the drive is at rest."""

    @abstractmethod
    def halt(self) -> None:
        """Stop now and refuse further moves. Any thread may call this."""

    def check(self) -> None:  # noqa: B027 (optional: few drives report trouble by themselves)
        """Raise `RunError` if the drive has reported trouble."""

    def close(self) -> None:
        self.halt()
