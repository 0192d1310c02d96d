"""Settings of fusion."""

from pydantic import Field

from ..settings import Settings


class FuseSettings(Settings):
    """How pixels are put together."""

    memory: int = Field(default=350, ge=1)
    """Megabytes of past frames to keep. `auto` takes half as much again for their measures."""


class PyramidSettings(Settings):
    """The methods `pyramid` and `pixel`."""

    window: int = Field(default=3, ge=1, le=255)
    """Side in pixels of the square over which the modified Laplacian is summed."""
    exponent: float = Field(default=2.0, gt=0, le=16)
    """Power of the measure that gives a frame's weight. Long stacks need about 8."""
