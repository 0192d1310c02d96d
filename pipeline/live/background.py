"""Letting work that can wait give way to the frames."""

import os
import sys

_NICENESS = 12


def give_way(*, whole_process: bool = False) -> None:
    """Lower the calling thread's priority. Only on Linux does a thread have its own."""
    if sys.platform == "linux" or (whole_process and sys.platform != "win32"):
        os.nice(max(0, _NICENESS - os.nice(0)))
