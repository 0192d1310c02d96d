"""What every source of frames offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from ..frames import Frame


@dataclass(frozen=True)
class Optical:
    """What a source knows about its pictures, to be carried into the results."""

    pixel_size: float | None = None
    """µm"""
    z_step: float | None = None
    """µm"""
    profile: bytes | None = None
    """An ICC colour profile."""
    rgb: bool = True
    """Whether three channels are red, green and blue rather than separate stains."""


class Source(ABC):
    """Opening one raises `InputError` if there is nothing to read."""

    live = False
    """A live source never waits: a frame that finds the chain full is dropped."""
    fps: float | None = None
    """The pace to keep when none is asked for; None for a source that sets its own."""
    count: int | None = None
    """How many frames there are, where that is known beforehand."""
    series = 1
    """How many separate sweeps it holds, such as the time points of a TIFF file."""
    optical = Optical()

    @abstractmethod
    def frames(self) -> Iterator[Frame]:
        """The frames. A source that is not live starts again from its first each time."""

    def close(self) -> None:  # noqa: B027 (most sources hold nothing open)
        """Let go of the device."""
