"""Settings of registration."""

from typing import Literal

from ..settings import Settings

Model = Literal["none", "shift", "similarity", "affine"]


class RegistrationSettings(Settings):
    """How frames are brought to the geometry and brightness of the first."""

    model: Model = "similarity"
    """`similarity` follows shift, scale and rotation. `none` also turns off gain and rejection."""
    gain: bool = True
    """Even out flicker of exposure and white balance."""
    fluorescence: bool | None = None
    """Fluorescence gets no gain or scaling, and keeps its empty planes. Unset, the frames tell."""
