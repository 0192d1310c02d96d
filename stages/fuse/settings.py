"""Settings of fusion."""

from pydantic import Field

from ..settings import Settings


class FuseSettings(Settings):
    """How pixels are put together."""

    memory: int = Field(default=512, ge=1)
    """Megabytes of past frames to keep for refinement and the final pass."""
