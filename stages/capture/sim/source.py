"""`sim`: an endless camera whose focus goes there and back."""

from collections.abc import Iterator
from itertools import count

from ...frames import Frame
from ..settings import SimSettings
from ..source import Source
from .microscope import Microscope


class SimSource(Source):
    live = True
    fps = 30.0

    def __init__(self, settings: SimSettings) -> None:
        self._microscope = Microscope(settings)

    def frames(self) -> Iterator[Frame]:
        last = self._microscope.settings.steps - 1
        for number in count():
            focus = last - abs(number % (2 * last) - last)
            yield Frame(self._microscope.expose(focus), z=float(focus))
