"""Reads the pixel size, z step and colour profile from the metadata of a TIFF file."""

import math
from typing import Any
from xml.etree import ElementTree

import tifffile

from ..source import Optical

_MICROMETRES = {
    "nm": 1e-3, "um": 1.0, "µm": 1.0, "μm": 1.0, "\\u00b5m": 1.0, "micron": 1.0, "microns": 1.0,
    "mm": 1e3, "cm": 1e4, "m": 1e6,
}  # fmt: skip
"""µm in one of each unit, under the spellings that files use."""

_UM_PER_CM = _MICROMETRES["cm"]

_COARSEST_PIXEL_UM = 20.0
"""µm. A plain resolution tag with larger pixels is taken for a print size, such as 300 dpi, and
ignored. Higher accepts lower magnifications, and takes more print sizes for calibrations."""


def read_optical(file: tifffile.TiffFile, *, rgb: bool) -> Optical:
    page = file.pages.first
    pixels_per_unit = page.resolution[0]
    pixel_size = z_step = None
    aspect = pixels_per_unit / page.resolution[1] if page.resolution[1] else 1
    if file.ome_metadata:
        pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
        found = {} if pixels is None else pixels.attrib
        pixel_size, down, z_step = (
            _length(found.get(f"PhysicalSize{axis}"), found.get(f"PhysicalSize{axis}Unit", "µm"))
            for axis in "XYZ"
        )
        aspect = down / pixel_size if down and pixel_size else 1
    elif (notes := file.imagej_metadata) and "unit" in notes:
        pixel_size = _length(pixels_per_unit and 1 / pixels_per_unit, notes["unit"])
        # ImageJ omits the spacing both when it is 1 and when it is unknown, so none is assumed.
        z_step = _length(notes.get("spacing"), notes.get("zunit", notes["unit"]))
    elif (
        page.resolutionunit == tifffile.RESUNIT.CENTIMETER
        and pixels_per_unit > _UM_PER_CM / _COARSEST_PIXEL_UM
    ):
        pixel_size = _UM_PER_CM / pixels_per_unit
    corrected = (file.shaped_metadata or [{}])[0].get("corrected") is True
    square = math.isclose(aspect, 1, rel_tol=1e-4)
    height = pixel_size * aspect if pixel_size and not square else None
    profile = page.tags.valueof("InterColorProfile")
    return Optical(pixel_size, z_step, profile, rgb, corrected=corrected, pixel_height=height)


def read_z(file: tifffile.TiffFile) -> float | None:
    """The focus position in µm that sweepfuse writes into a raw frame that it saves."""
    z = (file.shaped_metadata or [{}])[0].get("z_um")
    return float(z) if isinstance(z, int | float) and math.isfinite(z) else None


def _length(value: Any, unit: str) -> float | None:
    """A length in µm, or None if the value or its unit makes no sense."""
    try:
        length = abs(float(value)) * _MICROMETRES[str(unit).lower()]
    except (KeyError, TypeError, ValueError):
        return None
    return length if 0 < length < math.inf else None
