"""A TIFF page in; its EXIF out, as a structure of its own that says nothing of the pixels."""

from PIL import ExifTags, Image
from tifffile import TiffPage

from .access import reopened

_TAG = ExifTags.Base
_OF_A_PHOTOGRAPH = (_TAG.Make, _TAG.Model, _TAG.Artist, _TAG.Copyright, _TAG.ExifOffset)
"""A page with none of these has no EXIF to keep."""
_POINTING_ELSEWHERE = (_TAG.MakerNote, _TAG.ExifInteroperabilityOffset)
"""These hold places in the file, which are wrong in any other."""


def read_exif(page: TiffPage) -> bytes | None:
    if not any(int(code) in page.tags for code in _OF_A_PHOTOGRAPH):
        return None
    stored, kept = Image.Exif(), Image.Exif()
    stored.bigtiff, stored.endian = page.parent.is_bigtiff, page.parent.byteorder
    try:
        with reopened(page.parent) as handle:
            stored.load_from_fp(handle, page.offset)  # type: ignore[arg-type]
            for code in (*_OF_A_PHOTOGRAPH, _TAG.DateTime, _TAG.GPSInfo):
                if code in (_TAG.ExifOffset, _TAG.GPSInfo) and code in stored:
                    entries = stored.get_ifd(code).items()
                    kept[code] = {tag: it for tag, it in entries if tag not in _POINTING_ELSEWHERE}
                elif code in stored:
                    kept[code] = stored[code]
        return kept.tobytes().removeprefix(b"Exif\0\0")
    except Exception:  # Pillow has no one error for damaged tags, and the picture is still good
        return None
