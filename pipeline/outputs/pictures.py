"""Writes an array of pixels as a picture file, in the format that its suffix names."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import tifffile
from PIL import ExifTags, Image

from ...stages.capture.formats.listing import SIGNATURE
from ...stages.capture.source import Optical
from ...stages.errors import InputError
from ...stages.frames import Array
from ...stages.imaging.display import visible
from ..core.result import Calibration
from .atomic import draft_of

log = logging.getLogger(__name__)

TIFF = (".tif", ".tiff")
_OPTIONS = {
    ".png": [cv2.IMWRITE_PNG_COMPRESSION, 1],
    ".jpg": [cv2.IMWRITE_JPEG_QUALITY, 96],
    ".jpeg": [cv2.IMWRITE_JPEG_QUALITY, 96],
    ".webp": [cv2.IMWRITE_WEBP_QUALITY, 101],
    ".bmp": [],
}
"""OpenCV's options for each format. PNG's level 1 of 9 is quick, and gives larger files. A higher
JPEG quality, up to 100, has fewer artefacts in more bytes. WebP above 100 is lossless."""
SUFFIXES = (*TIFF, *_OPTIONS)


def write_picture(
    path: Path,
    pixels: Array,
    calibration: Calibration,
    optical: Optical | None = None,
    tags: Mapping[int, bytes] | None = None,
) -> None:
    """TIFF keeps every type, the calibration and private `tags`. Other formats get scaled pixels
    if they must."""
    optical = optical or Optical()
    with draft_of(path) as draft:
        if path.suffix.lower() in TIFF:
            _write_tiff(draft, pixels, calibration, optical, tags or {})
        else:
            draft.write_bytes(_encode(path, pixels, optical.profile))


def tiff_layout(pixels: Array, optical: Optical) -> tuple[Array, str]:
    """The pixels as TIFF stores them, and the names of their axes."""
    if pixels.ndim == 2:
        return pixels, "YX"
    if pixels.shape[2] == 3 and optical.rgb:
        return pixels, "YXS"
    return np.moveaxis(pixels, 2, 0), "CYX"


def _write_tiff(
    path: Path, pixels: Array, calibration: Calibration, optical: Optical, tags: Mapping[int, bytes]
) -> None:
    """In ImageJ's own dialect where that can hold the pixels, otherwise as OME-TIFF."""
    pixels, axes = tiff_layout(pixels, optical)
    size, step = calibration.pixel_size_um, calibration.z_step_um
    down = calibration.pixel_height_um or size or 1
    options: dict[str, Any] = {"photometric": "rgb" if axes == "YXS" else "minisblack"}
    options["extratags"] = [(code, "B", len(data), data, True) for code, data in tags.items()]
    metadata: dict[str, Any] = {"axes": axes}
    if pixels.dtype.name in (("uint8",) if axes == "YXS" else ("uint8", "uint16", "float32")):
        options["imagej"] = True
        if size:
            options["resolution"] = (1 / size, 1 / down)
            metadata["unit"] = "um"
        if step:
            metadata |= {"spacing": step} | ({} if size else {"unit": "pixel", "zunit": "um"})
    else:
        options["ome"] = pixels.dtype.name not in ("bool", "int64", "uint64", "float16")
        if size:
            options |= {"resolution": (1e4 / size, 1e4 / down), "resolutionunit": "CENTIMETER"}
            metadata |= {"PhysicalSizeX": size, "PhysicalSizeY": down}
        if step:
            metadata["PhysicalSizeZ"] = step
    tifffile.imwrite(
        path, pixels, metadata=metadata, software=SIGNATURE, iccprofile=optical.profile, **options
    )


def _encode(path: Path, pixels: Array, profile: bytes | None) -> bytes:
    """The bytes of a file other than TIFF. `profile` is an ICC colour profile."""
    suffix = path.suffix.lower()
    fits = pixels.dtype == np.uint8 or (pixels.dtype == np.uint16 and suffix == ".png")
    if pixels.ndim == 3 and pixels.shape[2] != 3:
        log.warning("%s shows the channels as colours. A .tif keeps them apart.", path)
        pixels = visible(pixels, (float(pixels.min()), float(pixels.max()) + 1e-9))
    elif not fits:
        low, high = float(pixels.min()), float(pixels.max())
        dtype = np.uint16 if suffix == ".png" else np.uint8
        log.warning(
            "%s cannot hold %s pixels, so %g to %g is scaled to its range. A .tif keeps them.",
            *(path, pixels.dtype, low, high),
        )
        scale = np.iinfo(dtype).max / (high - low or 1)
        pixels = np.rint((pixels.astype(float) - low) * scale).astype(dtype)
    if pixels.ndim == 3:
        pixels = cv2.cvtColor(pixels, cv2.COLOR_RGB2BGR)
    # The signature marks the file as our output, so that it is never taken for a frame.
    exif = Image.Exif()
    exif[ExifTags.Base.Software] = SIGNATURE
    metadata = {cv2.IMAGE_METADATA_EXIF: exif.tobytes().removeprefix(b"Exif\0\0")}
    if profile:
        metadata[cv2.IMAGE_METADATA_ICCP] = profile
    if suffix == ".bmp":
        metadata = {}
    blobs = [np.frombuffer(value, np.uint8) for value in metadata.values()]
    done, data = cv2.imencodeWithMetadata(suffix, pixels, list(metadata), blobs, _OPTIONS[suffix])
    if not done:
        raise InputError(f"The picture is too large for {suffix}. Write a .tif instead.")
    # BMP has no place for metadata, but readers ignore what follows the pixels.
    return data.tobytes() + (SIGNATURE.encode() if suffix == ".bmp" else b"")
