"""A TIFF file in; its calibration, channels, colour profile and EXIF out, in any dialect."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from tifffile import RESUNIT, TiffFile, TiffPage

from ...source import Channel, Optical
from .access import reopened
from .channels import imagej_channels, lsm_channels, merged, ome_channels
from .exif import read_exif
from .ome.xml_metadata import ome_root, voxel_size
from .units import UM_PER_INCH, micrometres, unknown_units

_COARSEST_PIXEL_UM = 20.0
"""µm. A plain resolution tag with larger pixels is taken for a print size, such as 300 dpi, and
ignored. Higher accepts lower magnifications, and takes more print sizes for calibrations."""

_DEFAULT_DPI = (72, 96, 300)
"""What programs write when they know nothing. ImageJ and Bio-Formats pass it on as a pixel size."""

_TAG_UNITS: dict[int, str] = {
    RESUNIT.INCH: "in",
    RESUNIT.CENTIMETER: "cm",
    RESUNIT.MILLIMETER: "mm",
    RESUNIT.MICROMETER: "um",
}


@dataclass
class Notes:
    """What a file says about one series, apart from where its planes are."""

    optical: Optical
    descends: bool = False
    """Whether the z step is negative."""
    warnings: list[str] = field(default_factory=list)


class _Stated(NamedTuple):
    """What one dialect says. Lengths are in µm."""

    across: float | None = None
    down: float | None = None
    step: float | None = None
    channels: Sequence[Channel] = ()
    warnings: Sequence[str] = ()


def read_notes(file: TiffFile, page: TiffPage, image: Element | None = None) -> Notes:
    """`image` is the series' part of the OME-XML. Of several dialects, the most exact counts."""
    stated = [
        _from_ome(file, image),
        _from_lsm(file),
        _from_metamorph(file),
        _from_micro_manager(file),
        _from_imagej(file, page),
        _from_tags(page),
    ]
    sized = next((each for each in stated if each.across and not _is_default(each)), _Stated())
    across, down = abs(sized.across or 0), abs(sized.down or sized.across or 0)
    if page.tags.valueof("Orientation", 1) in (5, 6, 7, 8):
        across, down = down, across
    steps = [each.step for each in stated if each.step]
    optical = Optical(
        pixel_size=across or None,
        pixel_height=None if math.isclose(across, down, rel_tol=1e-4) else down,
        z_step=abs(steps[0]) if steps else None,
        profile=page.tags.valueof("InterColorProfile"),
        corrected=_own_notes(file).get("corrected") is True,
        channels=merged([each.channels for each in stated]),
        exif=read_exif(page),
    )
    warnings = [warning for each in stated for warning in each.warnings]
    return Notes(optical, any(step < 0 for step in steps), warnings)


def read_optical(file: TiffFile, *, rgb: bool) -> Optical:
    """That of the file's first picture."""
    return replace(read_notes(file, file.pages.first).optical, rgb=rgb)


def read_z(file: TiffFile) -> float | None:
    """The focus position in µm that sweepfuse writes into a raw frame that it saves."""
    z = _own_notes(file).get("z_um")
    return float(z) if isinstance(z, int | float) and math.isfinite(z) else None


def _own_notes(file: TiffFile) -> dict[str, Any]:
    if file.pages.first.is_shaped:
        with suppress(ValueError):
            return dict(json.loads(file.pages.first.shaped_description or ""))
    return {}


def _is_default(stated: _Stated) -> bool:
    dpi = UM_PER_INCH / (stated.across or math.inf)
    return any(math.isclose(dpi, usual, rel_tol=1e-3) for usual in _DEFAULT_DPI)


def _pixel(page: TiffPage, across: object, down: object) -> tuple[float | None, float | None]:
    """The resolution tags, which count pixels in one of these units, as µm."""
    x, y = page.resolution if "XResolution" in page.tags else (0, 0)
    y = y if "YResolution" in page.tags else x
    return micrometres(x and 1 / x, across), micrometres(y and 1 / y, down)


def _from_tags(page: TiffPage) -> _Stated:
    unit = _TAG_UNITS.get(page.resolutionunit)
    across, down = _pixel(page, unit, unit)
    return _Stated(across, down) if across and across < _COARSEST_PIXEL_UM else _Stated()


def _from_ome(file: TiffFile, image: Element | None) -> _Stated:
    if image is None:
        with suppress(ParseError):  # Micro-Manager's files can do without it
            root = ome_root(file)
            image = None if root is None else root.find("{*}Image")
    if image is None:
        return _Stated()
    (across, down, step), warnings = voxel_size(image)
    return _Stated(across, down, step, ome_channels(image), warnings)


def _from_imagej(file: TiffFile, page: TiffPage) -> _Stated:
    if not (notes := file.imagej_metadata):
        return _Stated()
    unit = notes.get("unit", "")
    units = [notes.get(name, unit) for name in ("unit", "yunit", "zunit")]
    # Micro-Manager names µm, and yet counts its pixels in a centimetre. ImageJ allows for that.
    per_cm = page.resolutionunit == RESUNIT.CENTIMETER and unit == "um"
    across, down = _pixel(page, "cm", "cm") if per_cm else _pixel(page, *units[:2])
    # ImageJ omits the spacing both when it is 1 and when it is unknown, so none is assumed.
    step = micrometres(notes.get("spacing"), units[2])
    if _is_default(_Stated(across)) and "zunit" not in notes:
        step = None  # its unit came with the dpi
    return _Stated(across, down, step, imagej_channels(notes, page), unknown_units(*units))


def _from_micro_manager(file: TiffFile) -> _Stated:
    summary = (file.micromanager_metadata or {}).get("Summary") or {}
    size, step = (micrometres(summary.get(name), "um") for name in ("PixelSize_um", "z-step_um"))
    channels = [Channel(str(name)) for name in summary.get("ChNames") or ()]
    return _Stated(size, size, step, channels)


def _from_lsm(file: TiffFile) -> _Stated:
    if not (notes := file.lsm_metadata):
        return _Stated()
    across, down, step = (micrometres(notes.get(f"VoxelSize{axis}"), "m") for axis in "XYZ")
    return _Stated(across, down, step if notes["DimensionZ"] > 1 else None, lsm_channels(notes))


def _from_metamorph(file: TiffFile) -> _Stated:
    if not (notes := file.stk_metadata):
        return _Stated()
    unit = notes.get("CalibrationUnits", "") if notes.get("SpatialCalibration") else ""
    across, down = (micrometres(notes.get(f"{axis}Calibration"), unit) for axis in "XY")
    step = None
    if (tag := file.pages.first.tags.get("UIC2tag")) and tag.count > 1:
        # Each plane has six numbers, of which the first two make its distance from the last.
        # tifffile reads them without their sign.
        with reopened(file) as handle:
            handle.seek(tag.valueoffset)
            numbers = handle.read_array("<i4", 6 * tag.count).reshape(-1, 6)[1:]
        distances = numbers[:, 0] / np.maximum(numbers[:, 1], 1)
        step = float(distances[0]) if np.allclose(distances, distances[0], rtol=0.01) else None
    return _Stated(across, down, step, warnings=unknown_units(unit))
