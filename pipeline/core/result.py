"""A fused stack, and the description that is saved beside it."""

from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel

from ...stages.frames import Array
from .report import Counts


class Calibration(BaseModel):
    pixel_size_um: float | None = None
    z_step_um: float | None = None
    depth_unit: Literal["um", "steps"] = "steps"


class FrameEntry(BaseModel):
    number: int
    position: float
    pose: list[float]
    """(a, b, c, d, e, f): the stack's pixel (x, y) is the frame's (ax + by + c, dx + ey + f)."""
    gain: list[float]


class Description(BaseModel):
    """The content of stack.json."""

    version: Literal[1] = 1
    settings: dict[str, Any]
    counts: Counts
    calibration: Calibration
    origin: tuple[int, int] = (0, 0)
    """Where (x, y) the result's first pixel lies in the stack; not 0 after cropping."""
    frames: list[FrameEntry] = []


@dataclass(frozen=True)
class Result:
    image: Array
    """Sharp all over, with the size, channels and type of the frames."""
    depth: Array
    """float32: the focus position of each pixel, in µm where z is known and otherwise in steps."""
    confidence: Array
    """float32: from 0, where the depth is filled in from nearby, to 1, where it is measured."""
    description: Description = field(repr=False)
