"""Pixel size, z step and colour profile, as microscope software writes them into TIFF files."""

import math
from typing import Any
from xml.etree import ElementTree

import tifffile

from ..source import Optical

_MICROMETRES = {
    "nm": 1e-3, "um": 1.0, "µm": 1.0, "μm": 1.0, "\\u00b5m": 1.0, "micron": 1.0, "microns": 1.0,
    "mm": 1e3, "cm": 1e4, "m": 1e6,
}  # fmt: skip
_COARSEST_PIXEL = 20.0
"""A plain resolution tag with pixels larger than this many µm is a print size, such as 300 dpi."""


def read_optical(file: tifffile.TiffFile, *, rgb: bool) -> Optical:
    page = file.pages.first
    per_unit = page.resolution[0]
    pixel_size = z_step = None
    if file.ome_metadata:
        pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
        found = {} if pixels is None else pixels.attrib
        pixel_size, z_step = (
            _length(found.get(f"PhysicalSize{axis}"), found.get(f"PhysicalSize{axis}Unit", "µm"))
            for axis in "XZ"
        )
    elif (notes := file.imagej_metadata) and "unit" in notes:
        pixel_size = _length(per_unit and 1 / per_unit, notes["unit"])
        # ImageJ leaves a spacing of 1 out, but also any that it was never told.
        z_step = _length(notes.get("spacing"), notes.get("zunit", notes["unit"]))
    elif page.resolutionunit == tifffile.RESUNIT.CENTIMETER and per_unit > 1e4 / _COARSEST_PIXEL:
        pixel_size = 1e4 / per_unit
    return Optical(pixel_size, z_step, page.tags.valueof("InterColorProfile"), rgb)


def read_z(file: tifffile.TiffFile) -> float | None:
    """The focus position in µm that a kept raw frame carries."""
    z = (file.shaped_metadata or [{}])[0].get("z_um")
    return float(z) if isinstance(z, int | float) and math.isfinite(z) else None


def _length(value: Any, unit: str) -> float | None:
    try:
        length = abs(float(value)) * _MICROMETRES[str(unit).lower()]
    except (KeyError, TypeError, ValueError):
        return None
    return length if 0 < length < math.inf else None
