"""Settings of the focus measure."""

from typing import Literal

from pydantic import Field, NonNegativeInt

from ..settings import Settings
from .table import MEASURES


class MeasureSettings(Settings):
    """How sharpness is measured."""

    kind: Literal[*MEASURES] | None = None  # type: ignore[valid-type]
    """Unset: `auto` has its own, the three CLIs use `laplacian8`, and `anisotropic` `hessian`."""
    others: tuple[Literal[*MEASURES], ...] = ()  # type: ignore[valid-type]
    """Further measures that `anisotropic` takes into its data term."""
    sigma: float | None = Field(default=None, ge=0, le=10)
    """Gaussian presmoothing in pixels. Unset: none for `auto`, else as in the paper."""
    channel: NonNegativeInt | Literal["all", "each"] = "all"
    """Decide on `all` channels mixed, on one (from 0) for all, or on `each` for itself."""
    transparent: bool = False
    """For unstained specimens in bright field: `auto` puts heights where the contrast is least."""

    @property
    def one_channel(self) -> int | None:
        return self.channel if isinstance(self.channel, int) else None
