"""Finds the sources that other packages register, and turns their arrays into frames.

docs/rigs.md shows how to write one.
"""

from collections.abc import Iterator
from importlib.metadata import EntryPoint, entry_points

import numpy as np

from ...frames import Frame
from ..source import CameraSource, Silence


def plugins() -> dict[str, EntryPoint]:
    """The installed sources, by the NAME that opens each as `NAME:ADDRESS`."""
    return {point.name: point for point in entry_points(group="sweepfuse.sources")}


class Plugin(CameraSource):
    """The entry point takes the text after `NAME:`, and yields arrays or (array, z) pairs."""

    live = False
    silence = Silence.NOTABLE

    def __init__(self, point: EntryPoint, address: str) -> None:
        self._items = point.load()(address)

    def frames(self) -> Iterator[Frame]:
        for item in self._items:
            pixels, z = item if isinstance(item, tuple) else (item, None)
            yield Frame(np.asarray(pixels), z=z)

    def close(self) -> None:
        getattr(self._items, "close", lambda: None)()
