"""The first frame's EXIF in; the part that is still true of the fused picture out.

Entries are copied with their types as they are. Pillow would guess the types anew, and tifffile
writes no EXIF directory.
"""

import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from PIL.ExifTags import IFD, Base

from ....stages.capture.formats.listing import SIGNATURE

_TEXT, _SHORT, _LONG = 2, 3, 4
_TYPES = {
    1: (1, 1), 2: (1, 1), 3: (2, 1), 4: (4, 1), 5: (4, 2), 6: (1, 1), 7: (1, 1),
    8: (2, 1), 9: (4, 1), 10: (4, 2), 11: (4, 1), 12: (8, 1), 13: (4, 1),
}  # fmt: skip
"""For each of TIFF's types: the bytes in a number, and the numbers in a value."""

_ABOUT_THE_SHOT = {Base.Make, Base.Model, Base.DateTime, Base.Artist, Base.Copyright}
"""What is kept of the main directory. The rest says how the frame's own pixels were stored."""
_BELOW = {0: (IFD.Exif, IFD.GPSInfo), IFD.Exif: (IFD.Interop,)}
"""The directories that each may point to. The main one is 0."""
_STALE = {
    *(Base.ExifImageWidth, Base.ExifImageHeight, Base.CompressedBitsPerPixel, Base.CFAPattern),
    *(Base.SubjectLocation, 0x9214, Base.ImageUniqueID, Base.MakerNote),
}
"""Sizes, places (0x9214 is the subject's area) and the identity of one frame. A maker's note points
into the file that it came from, and often holds a preview."""
_LONGEST_VALUE = 512
"""Bytes. Higher keeps longer comments, and may push the signature out of where it is looked for."""


class Entry(NamedTuple):
    type: int
    number: int
    """Of its values."""
    data: bytes
    """Little-endian."""


Directory = dict[int, "Entry | Directory"]


def kept(exif: bytes | None) -> Directory:
    """What goes into a result. Of damaged EXIF, that is whatever can still be read."""
    if not exif or exif[:2] not in (b"II", b"MM") or len(exif) < 8:
        return {}
    order = "<" if exif.startswith(b"II") else ">"
    return _read(exif, order, struct.unpack_from(f"{order}I", exif, 4)[0], 0)


def signed(directory: Directory) -> bytes:
    """EXIF for an upright picture, whose signature keeps it from being taken for a frame."""
    software = SIGNATURE.encode() + b"\0"
    own: Directory = {
        Base.Software: Entry(_TEXT, len(software), software),
        Base.Orientation: Entry(_SHORT, 1, b"\1\0"),
    }
    return b"II*\0" + struct.pack("<I", 8) + _packed(directory | own, 8)


def tiff_tags(directory: Directory) -> list[tuple[int, int, int, bytes, bool]]:
    """tifffile's `extratags`. A pointer, which it refuses, gets a stand-in one code lower."""
    return [
        (code, *item, True) if isinstance(item, Entry) else (code - 1, _LONG, 1, bytes(4), True)
        for code, item in directory.items()
    ]


def append_to_tiff(path: Path, directory: Directory) -> None:
    """Add the lower directories to a little-endian file that was written with `tiff_tags`."""
    below = {code: item for code, item in directory.items() if not isinstance(item, Entry)}
    if not below:
        return
    with tifffile.TiffFile(path) as tiff:
        if tiff.is_bigtiff:  # EXIF's offsets have only 32 bits
            return
        places = {code: tiff.pages.first.tags[code - 1].offset for code in below}
    with path.open("rb+") as file:
        for code, item in below.items():
            start = file.seek(0, 2)
            start += file.write(bytes(start % 2))
            file.write(_packed(item, start))
            file.seek(places[code])
            file.write(struct.pack("<HHII", code, _LONG, 1, start))


def _read(exif: bytes, order: str, start: int, which: int) -> Directory:
    found: Directory = {}
    with suppress(struct.error):
        (entries,) = struct.unpack_from(f"{order}H", exif, start)
        for at in range(start + 2, start + 2 + 12 * entries, 12):
            code, kind, number, offset = struct.unpack_from(f"{order}HHII", exif, at)
            wanted = code not in _STALE if which else code in _ABOUT_THE_SHOT and kind == _TEXT
            if code in _BELOW.get(which, ()):
                if code not in found and (lower := _read(exif, order, offset, code)):
                    found[code] = lower
            elif wanted and kind in _TYPES:
                width, parts = _TYPES[kind]
                size = width * parts * number
                first = offset if size > 4 else at + 8
                if 0 < size <= min(_LONGEST_VALUE, len(exif) - first):
                    values = np.frombuffer(exif, f"{order}u{width}", parts * number, first)
                    found[code] = Entry(kind, number, values.astype(f"<u{width}").tobytes())
    return found


def _packed(directory: Directory, start: int) -> bytes:
    """A directory that will lie at the offset `start`, followed by its longer values."""
    table, values = struct.pack("<H", len(directory)), b""
    values_start = start + 2 + 12 * len(directory) + 4
    for code, item in sorted(directory.items()):
        offset = values_start + len(values)
        if not isinstance(item, Entry):
            table += struct.pack("<HHII", code, _LONG, 1, offset)
            values += _packed(item, offset)
        elif len(item.data) <= 4:
            table += struct.pack("<HHI4s", code, *item)
        else:
            table += struct.pack("<HHII", code, item.type, item.number, offset)
            values += item.data + bytes(len(item.data) % 2)
    return table + bytes(4) + values
