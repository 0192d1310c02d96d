"""`sim`: gives endless frames from the simulated microscope.

Its focus sweeps up and down by itself, until the user or a drive sets it.
"""

from collections.abc import Iterator
from itertools import count

from ...frames import Frame
from ..settings import SimSettings, SourceSettings
from ..source import CameraSource, Silence, Source
from .microscope import Microscope


class SimSource(CameraSource):
    """One step of its focus is one µm."""

    fps = 30.0
    buffered = 0
    silence = Silence.USUAL
    commands = frozenset({"focus"})

    def __init__(self, settings: SimSettings) -> None:
        self._microscope = Microscope(settings)
        self.focus: float | None = None
        """The step at which the user or a drive holds the focus; None while it sweeps by itself."""

    def frames(self) -> Iterator[Frame]:
        settings = self._microscope.settings
        last = settings.steps - 1
        for number in count():
            automatic = last - abs(number % (2 * last) - last)
            focus = float(automatic if self.focus is None else self.focus)
            yield Frame(self._microscope.expose(focus), z=focus if settings.reports_z else None)

    def command(self, name: str, value: float | None) -> None:
        """Hold the focus at a share of its range from 0 to 1, or with None let it sweep again."""
        self.focus = None if value is None else value * (self._microscope.settings.steps - 1)


def open_simulator(address: str, settings: SourceSettings) -> Source:
    return SimSource(settings.sim)
