"""Settings of the focus measure."""

from pydantic import Field

from ..settings import Settings


class MeasureSettings(Settings):
    """How sharpness is measured."""

    sigma: float | None = Field(default=None, ge=0, le=10)
    """Gaussian presmoothing in pixels. Unset: by the noise for `auto`, else as in the paper."""
