"""Writes an array of pixels as a picture file, in the format that the end of its name asks for."""

from collections.abc import Mapping
from pathlib import Path

from ...stages.capture.source import Optical
from ...stages.frames import Array
from ..core.result import Calibration
from .atomic import draft_of
from .formats import stills
from .formats.ome_zarr import write_zarr
from .formats.picture import Picture
from .formats.tiff import write_tiff

_OME_TIFF = (".ome.tif", ".ome.tiff")
TIFF = (".tif", ".tiff", *_OME_TIFF)
ZARR = ".ome.zarr"
SUFFIXES = (*TIFF, ZARR, *stills.OPTIONS)


def suffix_of(path: Path) -> str:
    """The end of a name that tells its format, in lower case: ".png", or all of ".ome.tif"."""
    double = "".join(path.suffixes[-2:]).lower()
    return double if double in SUFFIXES else path.suffix.lower()


def write_picture(
    path: Path,
    pixels: Array,
    calibration: Calibration,
    optical: Optical | None = None,
    tags: Mapping[int, bytes] | None = None,
) -> None:
    """TIFF and Zarr keep every type and the calibration, and TIFF private `tags`. Other formats
    get scaled pixels if they must."""
    picture, suffix = Picture(pixels, calibration, optical or Optical()), suffix_of(path)
    if suffix == ZARR:
        write_zarr(path, picture)
        return
    with draft_of(path) as draft:
        if suffix in TIFF:
            write_tiff(draft, picture, tags or {}, ome=suffix in _OME_TIFF)
        else:
            draft.write_bytes(stills.encode(path, picture))
