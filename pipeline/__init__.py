"""The public API of sweepfuse. Everything that is not exported here is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .config import Config
    from .core.stacker import Stacker
    from .live.pipeline import Pipeline
    from .measuring.surface import Surface
    from .offline.api import fuse

__all__ = ["Config", "Pipeline", "Stacker", "Surface", "fuse"]

_MODULES = {
    "Config": ".config",
    "Pipeline": ".live.pipeline",
    "Stacker": ".core.stacker",
    "Surface": ".measuring.surface",
    "fuse": ".offline.api",
}


def __getattr__(name: str) -> Any:
    """Import on first use: numba and OpenCV take a second, which the command line often saves."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
