"""What every source of frames offers."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import islice
from typing import TypeVar

from ..frames import Frame

T = TypeVar("T")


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


class Silence(Enum):
    """What it means when no frame comes for a few seconds."""

    USUAL = "usual"
    NOTABLE = "notable"
    FATAL = "fatal"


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
    replays = False
    """Whether `frames` starts again from the first each time, as for files."""
    replays_quickly = False
    """Whether reading a frame again costs so little that it is not worth keeping."""
    random_access = False
    """Whether `frames_at` is as quick for one frame at a time, in any order and from any thread."""
    resizes = False
    """Whether a frame of another size starts a new stack, rather than being an error."""
    reopens = False
    """Whether opening it again after a failure goes on from the present, as a camera's does."""
    silence = Silence.USUAL
    busy_until = 0.0
    """By `time.monotonic`. Until then it is moving something, and silence does not count."""
    may_freeze = False
    """Whether it is known to repeat its last frame when the camera behind it has gone."""
    buffered = 2
    """How many stale frames it may hand out after a pause."""
    commands: frozenset[str] = frozenset()

    @abstractmethod
    def frames(self) -> Iterator[Frame]:
        """The frames, for as long as there are any."""

    def frames_at(self, numbers: Sequence[int]) -> Iterator[Frame]:
        """Some of the frames of a source that replays. The numbers rise."""
        return picked(self.frames(), numbers)

    def command(self, name: str, value: float | None) -> None:  # noqa: B027
        """Carry out one of `commands`. Called from another thread than `frames`."""

    def abort(self) -> None:  # noqa: B027
        """Stop whatever moves, now. Called from another thread than `frames`."""

    def close(self) -> None:  # noqa: B027
        """Let go of the device."""


class CameraSource(Source, ABC):
    live = resizes = reopens = True
    silence = Silence.FATAL


def picked(items: Iterator[T], numbers: Sequence[int]) -> Iterator[T]:
    """The items at some rising numbers, as far as there are any."""
    passed = 0
    for number in numbers:
        if (item := next(islice(items, number - passed, None), None)) is None:
            return
        passed = number + 1
        yield item


def without_password(name: str) -> str:
    """A source's name, fit to be shown."""
    return re.sub(r"(?<=://)[^/]*@", "", name)
