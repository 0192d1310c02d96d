"""A plane as a TIFF stores it in; grey, RGB or channels out, with any opacity last."""

import io
from collections.abc import Iterable
from contextlib import suppress
from enum import Enum, auto

import numpy as np
from PIL import Image, ImageCms
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffPage

from ....frames import Array, quantise

_COLOUR_SAMPLES: dict[int, int] = {
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.CIELAB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
"""How many samples make the colour of a pixel, where that is not one."""

_JPEG = {COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY}
_JPEG |= {COMPRESSION.APERIO_JP2000_YCBC}

_XYZ_TO_SRGB = np.array(
    [[3.0217, -1.6169, -0.4048], [-0.9437, 1.9161, 0.0276], [0.0694, -0.2290, 1.1596]], np.float32
)
"""From X, Y and Z as shares of the white D50, which L*a*b* in a TIFF refers to, to linear sRGB."""

_OPAQUE_SHARE = 0.25
"""A sample is opacity if this share of its values above 0 are at full scale. Lower allows a softer
matte, and takes more overexposed channels for one."""
_SMOOTH_SHARE = 0.95
"""It is also opacity if it is bright and this share of it is free of noise, as a drawn gradient is.
Lower allows more edges in it, and takes more blurred channels for one."""


class Extra(Enum):
    """What the sample after a pixel's grey or colour is."""

    NONE = auto()
    PADDING = auto()
    OPACITY = auto()
    CHANNEL = auto()


def is_colour(key: TiffPage, samples: int) -> bool:
    return samples >= _COLOUR_SAMPLES.get(key.photometric, samples + 1)


def may_be_opacity(key: TiffPage, samples: int) -> bool:
    if samples != _COLOUR_SAMPLES.get(key.photometric, 1) + 1:
        return False
    return samples > 2 or any(key.extrasamples)


def judge_extra(key: TiffPage, planes: Iterable[Array]) -> Extra:
    """Programs that save four channels mark the last as opacity, so its values must decide."""
    lit = [last for plane in planes if (last := plane[..., -1]).any()]
    if not lit:
        return Extra.PADDING
    white = _white(key, lit[0])
    drawn = _is_premultiplied(key) or all(_looks_drawn(last, white) for last in lit)
    return Extra.OPACITY if drawn else Extra.CHANNEL


def converted(pixels: Array, key: TiffPage, extra: Extra, *, palette: bool) -> Array:
    """`palette` says whether a table of colours is applied, rather than being only for display."""
    samples = pixels.shape[2] if pixels.ndim == 3 else 1
    last = pixels[..., -1] if extra in (Extra.OPACITY, Extra.CHANNEL) else None
    if extra is not Extra.NONE:
        pixels = pixels[..., 0] if samples == 2 else pixels[..., :-1]
    white = _white(key, pixels)
    if key.photometric == PHOTOMETRIC.MINISWHITE and pixels.dtype.kind == "u":
        pixels = int(white) - pixels
    elif key.photometric == PHOTOMETRIC.PALETTE and palette:
        table = np.asarray(key.colormap).T
        table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
        pixels = table[pixels.astype(np.uint8) if pixels.dtype == bool else pixels]
    elif is_colour(key, samples):
        pixels = _as_rgb(pixels, key, white)
    if last is None:
        return pixels
    if extra is Extra.OPACITY and _is_premultiplied(key):
        gain = np.divide(white, last, out=np.zeros(last.shape, np.float32), where=last > 0)
        pixels = quantise(np.atleast_3d(pixels) * gain[..., None], pixels.dtype)
    if extra is Extra.OPACITY and last.dtype.kind == "u" and white < np.iinfo(last.dtype).max:
        last = quantise(last * (np.iinfo(last.dtype).max / white), last.dtype)  # as from 12 bits
    return np.dstack([pixels, last])


def keeps_profile(key: TiffPage) -> bool:
    """A profile of inks or of L*a*b* does not describe the RGB that comes out."""
    return key.photometric not in (PHOTOMETRIC.SEPARATED, PHOTOMETRIC.CIELAB)


def _white(key: TiffPage, pixels: Array) -> float:
    if pixels.dtype.kind == "u" and isinstance(key.bitspersample, int):
        return float(2**key.bitspersample - 1)
    return float(np.iinfo(pixels.dtype).max) if pixels.dtype.kind in "ui" else 1.0


def _is_premultiplied(key: TiffPage) -> bool:
    return EXTRASAMPLE.ASSOCALPHA in key.extrasamples


def _looks_drawn(last: Array, white: float) -> bool:
    if np.count_nonzero(last == white) >= _OPAQUE_SHARE * np.count_nonzero(last):
        return True
    if not (last.max() <= white and (last.max() >= white / 2 or last.min() == last.max())):
        return False
    levels = last * np.float32(255 / white)
    bends = np.abs(np.diff(levels, 2))[levels[:, 1:-1] > 0]
    return bool(np.count_nonzero(bends < 1.5) >= _SMOOTH_SHARE * bends.size)


def _as_rgb(pixels: Array, key: TiffPage, white: float) -> Array:
    if key.photometric == PHOTOMETRIC.SEPARATED:
        return _from_inks(pixels[..., :4], key.tags.valueof("InterColorProfile"), white)
    if key.photometric == PHOTOMETRIC.CIELAB:
        return _from_lab(pixels[..., :3], white)
    decoded_as_rgb = key.compression in _JPEG and key.planarconfig == 1
    if key.photometric == PHOTOMETRIC.YCBCR and not decoded_as_rgb:
        return _from_luma_and_chroma(pixels[..., :3], key, white)
    return pixels


def _from_inks(inks: Array, profile: bytes | None, white: float) -> Array:
    if profile and inks.dtype == np.uint8:
        picture = Image.frombytes("CMYK", inks.shape[1::-1], inks.tobytes())
        screen = ImageCms.createProfile("sRGB")
        with suppress(ImageCms.PyCMSError):  # a damaged profile is as good as none
            shown = ImageCms.profileToProfile(
                picture, io.BytesIO(profile), screen, outputMode="RGB"
            )
            return np.asarray(shown)
    light = 1 - inks / np.float32(white)
    return quantise(light[..., :3] * light[..., 3:] * white, inks.dtype)


def _from_lab(pixels: Array, white: float) -> Array:
    """By the CIE's formulas. a* and b* are stored with a sign."""
    y = (pixels[..., 0] * np.float32(100 / white) + 16) / 116
    chroma = pixels[..., 1:].astype(f"i{pixels.itemsize}") * np.float32(256 / (white + 1))
    roots = np.dstack([y + chroma[..., 0] / 500, y, y - chroma[..., 1] / 200])
    xyz = np.where(roots > 6 / 29, roots**3, (roots - 4 / 29) * 108 / 841)
    light = np.clip(xyz @ _XYZ_TO_SRGB.T, 0, 1)
    coded = np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
    return quantise(coded * white, pixels.dtype)


def _from_luma_and_chroma(pixels: Array, key: TiffPage, white: float) -> Array:
    """By section 21 of TIFF 6.0, with the ranges of JPEG where the file states none."""
    middle = (white + 1) / 2
    ranges = _fractions(key, "ReferenceBlackWhite", (0, white, middle, white, middle, white))
    red, green, blue = _fractions(key, "YCbCrCoefficients", (0.299, 0.587, 0.114))
    zero, full = ranges[::2], ranges[1::2]
    scaled = (pixels - zero) * (np.array([white, middle - 1, middle - 1], "f4") / (full - zero))
    luma = scaled[..., 0]
    b, r = luma + scaled[..., 1] * (2 - 2 * blue), luma + scaled[..., 2] * (2 - 2 * red)
    return quantise(np.dstack([r, (luma - red * r - blue * b) / green, b]), pixels.dtype)


def _fractions(key: TiffPage, name: str, default: tuple[float, ...]) -> Array:
    stated = np.array(key.tags.valueof(name, ()), np.float32)
    usable = stated.size == 2 * len(default) and stated[1::2].all()
    return stated[::2] / stated[1::2] if usable else np.array(default, np.float32)
