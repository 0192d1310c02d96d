"""Decodes one PNG, JPEG, BMP or WebP picture into its pixels, colour profile and EXIF."""

import io
import struct
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import cv2
import numpy as np
from PIL import (
    BmpImagePlugin,
    ExifTags,
    Image,
    ImageFile,
    JpegImagePlugin,
    PngImagePlugin,
    WebPImagePlugin,
)

from ...errors import InputError
from ...frames import Array, Frame, FrameFormat
from ..source import Optical
from .appearance import upright, without_alpha

_PNG_TRAILER_BYTES = 4096
"""How far from the end of a PNG its closing chunk may lie. A file without one there counts as
half written. Higher allows more appended data."""

# Pillow reads the header, so that a size is checked before memory is spent on it, and OpenCV the
# pixels, because it keeps 16-bit colour.
_HEADERS: dict[bytes, type[ImageFile.ImageFile]] = {
    b"\x89PNG": PngImagePlugin.PngImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
    b"RIFF": WebPImagePlugin.WebPImageFile,
}


def read_frame(path: Path) -> tuple[Frame, Optical]:
    pixels, optical = _decode(path.read_bytes(), str(path))
    return Frame(pixels, str(path)), optical


def read_orientation(path: Path) -> int:
    """The orientation that `read_frame` applies, from the header alone."""
    with path.open("rb") as file:
        return _orientation(_read_header(file, str(path)))


def decode(data: bytes, name: str) -> tuple[Array, Optical]:
    """A camera's picture as a viewer shows it, with any opacity laid over white."""
    pixels, optical = _decode(data, name)
    return without_alpha(pixels) if optical.alpha else pixels, replace(optical, alpha=False)


def _decode(data: bytes, name: str) -> tuple[Array, Optical]:
    """Upright pixels, whose last channel is opacity if the file has that."""
    header = _read_header(io.BytesIO(data), name)
    FrameFormat(header.height, header.width, 1, "uint8")  # refuses a huge frame
    whole = header.format != "PNG" or b"IEND" in data[-_PNG_TRAILER_BYTES:]
    # OpenCV can decode a colour JPEG straight to RGB, which saves a conversion from BGR.
    rgb_jpeg = header.format == "JPEG" and header.mode == "RGB"
    flags = (
        cv2.IMREAD_COLOR_RGB | cv2.IMREAD_IGNORE_ORIENTATION if rgb_jpeg else cv2.IMREAD_UNCHANGED
    )
    pixels = cv2.imdecode(np.frombuffer(data, np.uint8), flags) if whole else None
    if pixels is None:
        raise InputError(f"{name} is damaged or only half written.")
    alpha = pixels.ndim == 3 and pixels.shape[2] == 4
    if alpha and header.mode == "LA":
        pixels = pixels[..., 2:]
    elif pixels.ndim == 3 and not rgb_jpeg:
        pixels = cv2.cvtColor(pixels, cv2.COLOR_BGRA2RGBA if alpha else cv2.COLOR_BGR2RGB)
    # A CMYK profile does not describe the RGB pixels that come out.
    profile = header.info.get("icc_profile") if header.mode != "CMYK" else None
    exif = header.info.get("exif", b"").removeprefix(b"Exif\0\0") or None
    return upright(pixels, _orientation(header)), Optical(profile=profile, exif=exif, alpha=alpha)


def _read_header(file: BinaryIO, name: str) -> ImageFile.ImageFile:
    start = file.read(max(map(len, _HEADERS)))
    file.seek(0)
    if not start:
        raise InputError(f"{name} is empty.")
    for magic, reader in _HEADERS.items():
        if start.startswith(magic):
            try:
                return reader(file)
            except (OSError, SyntaxError, ValueError) as error:
                raise InputError(f"{name} is damaged or only half written.") from error
    raise InputError(f"{name} is not a PNG, JPEG, BMP or WebP picture.")


def _orientation(header: ImageFile.ImageFile) -> int:
    """The EXIF orientation, or 1 (upright) if it is missing or damaged."""
    exif = Image.Exif()
    try:
        exif.load(header.info.get("exif", b""))
        return int(exif.get(ExifTags.Base.Orientation, 1))
    except (SyntaxError, ValueError, TypeError, struct.error):
        return 1
