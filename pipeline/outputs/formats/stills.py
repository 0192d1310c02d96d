"""A picture in; the bytes of a PNG, JPEG, WebP or BMP file out, with a notice of what is lost."""

import io
import logging
import struct
import zlib
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from ....stages.capture.formats.listing import SIGNATURE
from ....stages.errors import InputError
from ....stages.frames import Array, full_scale, quantise
from ....stages.imaging.display import in_colours, over_white, visible
from . import exif
from .picture import Picture

log = logging.getLogger(__name__)

OPTIONS = {
    ".png": [cv2.IMWRITE_PNG_COMPRESSION, 1],
    ".jpg": [cv2.IMWRITE_JPEG_QUALITY, 96],
    ".jpeg": [cv2.IMWRITE_JPEG_QUALITY, 96],
    ".webp": [cv2.IMWRITE_WEBP_QUALITY, 101],
    ".bmp": [],
}
"""OpenCV's options for each format. PNG's level 1 of 9 is quick, and gives larger files. A higher
JPEG quality, up to 100, has fewer artefacts in more bytes. WebP above 100 is lossless."""
_WITH_OPACITY = (".png", ".webp")
_PNG_HEADER_BYTES = 33


def encode(path: Path, picture: Picture) -> bytes:
    """`path` gives the format, and the name for messages."""
    suffix, pixels = path.suffix.lower(), _colours(path, picture)
    if picture.form.alpha:
        share = picture.pixels[..., -1:] / np.float32(full_scale(picture.pixels.dtype))
        opacity = quantise(share * full_scale(pixels.dtype), pixels.dtype)
        if suffix in _WITH_OPACITY:
            pixels = np.dstack([pixels, opacity])
        else:
            log.warning("%s cannot hold opacity, so it is laid over white. A .png keeps it.", path)
            pixels = over_white(pixels, opacity)
    shot, profile = exif.signed(exif.kept(picture.optical.exif)), picture.profile
    if pixels.shape[2] == 2:
        if suffix == ".png" and pixels.dtype == np.uint8:  # OpenCV writes no grey with opacity
            file = io.BytesIO()
            Image.fromarray(pixels).save(file, "PNG", exif=shot, icc_profile=profile)
            return _signed(file.getvalue(), suffix)
        pixels, profile = pixels[..., [0, 0, 0, 1]], None
    if pixels.shape[2] > 1:
        swap = cv2.COLOR_RGB2BGR if pixels.shape[2] == 3 else cv2.COLOR_RGBA2BGRA
        pixels = cv2.cvtColor(pixels, swap)
    metadata = {cv2.IMAGE_METADATA_EXIF: shot}
    if profile:
        metadata[cv2.IMAGE_METADATA_ICCP] = profile
    if suffix == ".bmp":
        metadata = {}
    blobs = [np.frombuffer(value, np.uint8) for value in metadata.values()]
    done, data = cv2.imencodeWithMetadata(suffix, pixels, list(metadata), blobs, OPTIONS[suffix])
    if not done:
        raise InputError(f"The picture is too large for {suffix}. Write a .tif instead.")
    return _signed(data.tobytes(), suffix)


def _signed(data: bytes, suffix: str) -> bytes:
    """The file with the signature near one of its ends, if its EXIF does not see to that."""
    if suffix == ".bmp":  # it has no place for metadata, but readers ignore what follows the pixels
        return data + SIGNATURE.encode()
    if suffix == ".png":  # its EXIF may lie behind a long profile
        text = b"tEXtSoftware\0" + SIGNATURE.encode()
        chunk = struct.pack(">I", len(text) - 4) + text + struct.pack(">I", zlib.crc32(text))
        return data[:_PNG_HEADER_BYTES] + chunk + data[_PNG_HEADER_BYTES:]
    return data


def _colours(path: Path, picture: Picture) -> Array:
    """One or three channels, of a type that the format holds."""
    count, is_png = picture.form.channels, path.suffix.lower() == ".png"
    pixels = np.atleast_3d(picture.pixels)[..., :count]
    styled = count > 1 and any(channel.colour or channel.limits for channel in picture.channels)
    if styled or count not in (1, 3):
        log.warning("%s shows the channels as colours. A .tif keeps them apart.", path)
        if styled:
            return in_colours(pixels, picture.colours, picture.limits)
        return visible(pixels, (float(pixels.min()), float(pixels.max()) + 1e-9))
    if pixels.dtype == np.uint8 or (pixels.dtype == np.uint16 and is_png):
        return pixels
    low, high = float(pixels.min()), float(pixels.max())
    dtype = np.uint16 if is_png else np.uint8
    log.warning(
        "%s cannot hold %s pixels, so %g to %g is scaled to its range. A .tif keeps them.",
        *(path, pixels.dtype, low, high),
    )
    scale = np.iinfo(dtype).max / (high - low or 1)
    scaled: Array = np.rint((pixels.astype(float) - low) * scale).astype(dtype)
    return scaled
