"""Loads numba quickly, and logs a line when it compiles, which makes a first run slow."""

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
        """numba's listeners must have this method."""


def load_numba() -> None:
    """Build numba's tables of types and operations now, rather than at the first kernel.

    numba would import SciPy's BLAS just to see that it is there, which takes as long as all the
    rest. So SciPy is hidden meanwhile. That must not be done in a user's own process.
    """
    hidden = sys.modules.setdefault("scipy.linalg", None) is None  # type: ignore[arg-type]
    try:
        cpu_target.target_context.refresh()
    finally:
        if hidden:
            del sys.modules["scipy.linalg"]


@cache
def announce_compiling() -> None:
    """Log `COMPILING` when this process first compiles a kernel."""
    event.register("numba:compile", _Announcer())
