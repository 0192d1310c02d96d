"""The table of sources: from what the user typed to an open source."""

import re
from collections.abc import Callable

from .camera import Camera
from .files import find_files, open_files
from .settings import CaptureSettings, SimSettings
from .sim.source import SimSource
from .source import Source


def open_source(name: str, settings: CaptureSettings, sim: SimSettings) -> Source:
    table: dict[str, Callable[[], Source]] = {
        r"sim": lambda: SimSource(sim),
        r"\d{1,2}": lambda: Camera(int(name)),
        r"/dev/(video\d+|v4l/.+)": lambda: Camera(name),
    }
    for pattern, opener in table.items():
        if re.fullmatch(pattern, name):
            return opener()
    return open_files(find_files([name]), settings)
