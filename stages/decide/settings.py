"""Settings of the decision."""

from typing import Literal

from pydantic import Field, field_validator

from ..settings import Settings


class DecideSettings(Settings):
    """How the sharpest frame is chosen."""

    window: int = Field(default=15, ge=1, le=255)
    """Side in pixels, odd, of the square in which CLI-S compares frames. `auto`'s scale with it."""
    order: Literal["any", "even"] = "any"
    """With no z: `any` looks for rests and reversals in the pictures; `even` puts frame k at k."""

    @field_validator("window")
    @classmethod
    def _centred(cls, window: int) -> int:
        if window % 2 == 0:
            raise ValueError(f"must be odd, such as {window + 1}")
        return window


class CabSettings(Settings):
    """The method `cab`."""

    iterations: int = Field(default=2, ge=1, le=100)
    """The most blurs that a pixel undergoes."""
    compare: bool = True
    """Mark a frame sharp where it changes more than the others; false: where it changes by τ."""
    largest_only: bool = False
    """Keep only the largest sharp region of each frame, as the paper does."""
