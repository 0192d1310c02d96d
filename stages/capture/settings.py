"""Settings of the sources."""

from typing import Literal

from pydantic import Field

from ..settings import Settings


class CaptureSettings(Settings):
    """How frames are taken in."""

    fps: float | None = Field(default=None, gt=0, le=10_000)
    """Frames a second. Paces `sim` (30 if unset) and files like a camera, drops included."""
    frames: int | None = Field(default=None, ge=1)
    """Stop after this many frames."""
    loop: bool = False
    """Play a file again and again."""
    z_step: float | None = Field(default=None, gt=0)
    """µm of focus between frames, where the source gives no z."""
    pixel_size: float | None = Field(default=None, gt=0)
    """µm of specimen across one pixel."""
    axis: Literal["Z", "T", "C"] = "Z"
    """The axis of a TIFF stack along which the focus changes."""
    skip_bad: bool = False
    """Count a file that is damaged or of another size as rejected, instead of stopping."""


class SimSettings(Settings):
    """The simulated microscope."""

    width: int = Field(default=960, ge=32, le=8192)
    """Frame width in pixels."""
    height: int = Field(default=540, ge=32, le=8192)
    """Frame height in pixels."""
    colour: bool = True
    """RGB, or grey."""
    bits: Literal[8, 16] = 8
    """Bits for each channel."""
    steps: int = Field(default=90, ge=2)
    """Frames in one pass through the specimen; the focus then turns back."""
    blur: float = Field(default=2.0, gt=0, le=20)
    """Radius of the blur one whole pass away from focus, in per cent of the width."""
    noise: float = Field(default=1.5, ge=0, le=100)
    """Shot noise at white, in per cent of white."""
    breathing: float = Field(default=0.0, ge=-20, le=20)
    """Growth of the picture over one pass, in per cent."""
    jitter: float = Field(default=0.0, ge=0, le=100)
    """Standard deviation of the shake, in pixels."""
    flicker: float = Field(default=0.0, ge=0, le=20)
    """Standard deviation of the brightness, in per cent."""
    seed: int = Field(default=0, ge=0)
    """Chooses the specimen and the noise."""
