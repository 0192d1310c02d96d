"""Saying so when kernels are compiled, which makes a first run slow to start."""

import logging
from functools import cache

from numba.core import event

log = logging.getLogger(__name__)

COMPILING = "Compiling kernels for this computer. This happens once, and takes up to a minute."


class _Announcer(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            log.info(COMPILING)

    def on_end(self, _: object) -> None:
        """numba requires it."""


@cache
def announce_compiling() -> None:
    event.register("numba:compile", _Announcer())
