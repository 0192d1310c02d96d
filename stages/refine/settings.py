"""Settings of depth refinement."""

from typing import Literal

from pydantic import Field

from ..settings import Settings


class RefineSettings(Settings):
    """How the depth map is smoothed."""

    live: bool = True
    """Refine the live heights in the background. The final result does not depend on this."""
    method: Literal["anisotropic", "labeled-laplacian"] = "anisotropic"
    """The live refiner."""
    rate: float = Field(default=3.0, gt=0, le=60)
    """The most live refinements in a second."""
    isotropic: bool = False
    """Smooth equally in all directions, whatever the picture shows."""
    interpolate: bool = True
    """`anisotropic` and `labeled-laplacian` mix the two nearest slices; false takes the nearest."""
    alpha: float = Field(default=2.0, gt=0, le=1000)
    """Weight of smoothness against the measured depth (α)."""
    contrast: float = Field(default=0.1, gt=0)
    """Slope of depth, in steps a pixel, above which smoothing across an edge weakens (λ)."""
    epsilon: float = Field(default=0.2, gt=0)
    """Error of depth, in steps, above which a measurement counts as an outlier (ε)."""
