"""What every focus drive offers, and the limits that none may pass."""

from abc import ABC, abstractmethod

from ...errors import RunError
from ..settings import DriveSettings
from ..source import Source


class Drive(ABC):
    """Positions are in µm. Every move goes through `move_to`, and so past the limits' check."""

    glides = False
    """Whether it keeps to a given speed by itself. If not, a steady move is many small ones."""

    def __init__(self, settings: DriveSettings, camera: Source) -> None:
        """`camera` is open already, for a drive that is reached through the same device."""
        assert settings.lowest is not None
        assert settings.highest is not None
        self._limits = settings.lowest, settings.highest

    def require_inside(self, z: float) -> None:
        lowest, highest = self._limits
        if not lowest - 1e-6 <= z <= highest + 1e-6:
            raise RunError(
                f"The focus at {z:g} µm would be outside the limits of {lowest:g} to {highest:g}. "
                "Bring it inside by hand, or change drive.lowest and drive.highest."
            )

    def move_to(self, z: float, speed: float) -> None:
        """Set off at `speed` µm a second, without waiting."""
        self.require_inside(z)
        self._go(z, speed)

    @abstractmethod
    def _go(self, z: float, speed: float) -> None: ...

    @abstractmethod
    def wait(self, seconds: float) -> None:
        """Return on arrival; raise `RunError` if that takes much longer than `seconds`."""

    @abstractmethod
    def position(self) -> float:
        """Where it is, while at rest."""

    @abstractmethod
    def halt(self) -> None:
        """Stop now and refuse further moves. Any thread may call this."""

    def check(self) -> None:  # noqa: B027 (few drives speak unasked)
        """Raise `RunError` if the drive has reported trouble."""

    def close(self) -> None:
        self.halt()
