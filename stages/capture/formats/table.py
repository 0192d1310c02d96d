"""Says which file formats are read, how a file of each is recognised, and what reads it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path


@dataclass(frozen=True)
class Format:
    """Its functions are named from `stages.capture`, and imported when they are first needed."""

    name: str
    suffixes: Collection[str]
    """In lower case."""
    magic: tuple[bytes, ...] = ()
    """How its files begin. Where given, this and not the suffix chooses `read_frame`."""
    read_frame: str | None = None
    """`(path) -> (Frame, Optical)`, if a file can be one frame of a folder."""
    open_stack: str | None = None
    """`(path, CaptureSettings) -> Source`, if a file can be a whole stack."""
    describe: str | None = None
    """`(path, CaptureSettings) -> Contents`, if a file can hold stacks."""
    read_orientation: str | None = None
    """`(path) -> int`: the EXIF orientation that `read_frame` applies, if it applies one."""


_still = partial(
    Format,
    read_frame="formats.stills:read_frame",
    read_orientation="formats.stills:read_orientation",
)

TIFF = Format(
    "TIFF",
    {".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk"},
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    read_frame="formats.tiff:read_frame",
    describe="formats.tiff:describe",
    read_orientation="formats.tiff:read_orientation",
)
JPEG = _still("JPEG", {".jpg", ".jpeg", ".jpe", ".jfif"}, (b"\xff\xd8",))
VIDEO = Format(
    "video",
    {".mp4", ".mov", ".mkv", ".avi", ".webm", ".h264", ".mjpg", ".mjpeg", ".m4v"}
    | {".mts", ".m2ts", ".mpg", ".mpeg", ".wmv", ".mxf", ".3gp", ".h265", ".hevc"},
    open_stack="formats.video:open_stack",
)
"""Also tried for a single file that no other format takes, since FFmpeg reads many more."""

FORMATS = (
    TIFF,
    _still("PNG", {".png"}, (b"\x89PNG",)),
    JPEG,
    _still("BMP", {".bmp"}, (b"BM",)),
    _still("WebP", {".webp"}, (b"RIFF",)),
    VIDEO,
)


def format_by_suffix(path: Path) -> Format | None:
    suffix = path.suffix.lower()
    return next((entry for entry in FORMATS if suffix in entry.suffixes), None)


def has_video_suffix(path: Path) -> bool:
    return format_by_suffix(path) is VIDEO


def picture_format_names() -> str:
    """The formats whose files can be frames, listed for a message: "TIFF, PNG or JPEG"."""
    *others, last = (entry.name for entry in FORMATS if entry.read_frame)
    return f"{', '.join(others)} or {last}"
