"""Starting numba, and saying so when it compiles, which makes a first run slow."""

import logging
import sys
from functools import cache

from numba.core import event
from numba.core.registry import cpu_target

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


def load_numba() -> None:
    """Build its tables of types and operations now. Call this only in a process of our own.

    It would import SciPy's BLAS just to see that it is there, which takes as long as all the rest.
    """
    hidden = sys.modules.setdefault("scipy.linalg", None) is None  # type: ignore[arg-type]
    try:
        cpu_target.target_context.refresh()
    finally:
        if hidden:
            del sys.modules["scipy.linalg"]


@cache
def announce_compiling() -> None:
    event.register("numba:compile", _Announcer())
