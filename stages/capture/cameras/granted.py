"""Compares the settings asked of a camera with those it took, and logs the differences."""

import logging

from ..settings import CameraSettings

log = logging.getLogger(__name__)

_TOLERANCE = 0.02
"""The share by which a value may differ from the one asked for. Higher lets more of a camera's
rounding pass, such as 29.97 frames a second for 30, and hides more real refusals."""

_LARGEST_PLAUSIBLE = 100_000
"""In each setting's own unit. A value from here up, like one of 0 or less, counts as unknown."""


def report_granted(
    name: str, asked: CameraSettings, pixel_format: str, granted: dict[str, float]
) -> None:
    """Cameras silently take the nearest value they can. `granted` has the keys of `asked`."""
    known = {key: value for key, value in granted.items() if 0 < value < _LARGEST_PLAUSIBLE}
    facts = [pixel_format.strip("\0 ") or "its own format"]
    facts += [f"{key} {value:g}" for key, value in known.items()]
    log.info("%s gives %s.", name, ", ".join(facts))
    for key in granted:
        wanted = getattr(asked, key)
        if wanted and abs(known.get(key, 0) - wanted) > _TOLERANCE * wanted:
            log.warning("%s did not grant camera.%s = %g.", name, key, wanted)
    if asked.pixel_format not in (None, pixel_format):
        log.warning("%s did not grant camera.pixel_format = %s.", name, asked.pixel_format)
