"""Says which file formats are read, how a file of each is recognised, and what reads it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from os.path import isdir, isfile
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
    markers: tuple[str, ...] = ()
    """For a format that is a folder: files, any of which shows that a folder is of it."""
    cure: str = ""
    """For a format that is not read: how to convert it. Its `describe` raises this as an error."""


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

RAW = Format(
    "camera RAW",
    {
        ".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".iiq", ".kdc", ".mef",
        ".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srf",
        ".srw",
    },
    read_frame="formats.vendor.camera_raw:read_frame",
    read_orientation="formats.vendor.camera_raw:read_orientation",
)  # fmt: skip
HEIC = Format(
    "HEIC",
    {".heic", ".heif", ".hif"},
    # The first box gives its own length, which depends on how many brands it lists.
    tuple(
        length.to_bytes(4) + b"ftyp" + brand
        for length in range(16, 128, 4)
        for brand in (b"heic", b"heix", b"mif1")
    ),
    read_frame="formats.vendor.heic:read_frame",
    read_orientation="formats.vendor.heic:read_orientation",
)
ZARR = Format(
    "OME-Zarr",
    {".zarr"},
    describe="formats.vendor.ome_zarr:describe",
    markers=("zarr.json", ".zgroup", ".zarray"),
)

_unread = partial(
    Format,
    describe="formats.vendor.unread:describe",
    cure="Convert it to OME-TIFF with Bio-Formats: bfconvert INPUT stack.ome.tif",
)

FORMATS = (
    TIFF,
    _still("PNG", {".png"}, (b"\x89PNG",)),
    JPEG,
    _still("BMP", {".bmp"}, (b"BM",)),
    _still("WebP", {".webp"}, (b"RIFF",)),
    RAW,
    HEIC,
    VIDEO,
    Format("ND2", {".nd2"}, describe="formats.vendor.nd2:describe"),
    Format("CZI", {".czi"}, describe="formats.vendor.czi:describe"),
    Format("LIF", {".lif"}, describe="formats.vendor.lif:describe"),
    Format("DeltaVision", {".dv", ".r3d"}, describe="formats.vendor.deltavision:describe"),
    ZARR,
    _unread("Olympus OIB", {".oib"}),
    _unread("Olympus OIF", {".oif"}),
    _unread("Olympus OIR", {".oir"}),
    _unread("Olympus VSI", {".vsi"}),
    _unread("Imaris", {".ims"}),
    _unread("Leica LEI", {".lei"}),
    _unread("Leica XLEF", {".xlef", ".xlif", ".lof"}, cure="Save it as a LIF file in LAS X."),
    _unread("Leica SCN", {".scn"}),
    _unread("Zeiss ZVI", {".zvi"}),
    _unread("Aperio SVS", {".svs"}),
    _unread("Hamamatsu NDPI", {".ndpi"}),
    _unread("MRC", {".mrc", ".mrcs"}),
    _unread("DICOM", {".dcm", ".dicom"}),
    _unread("ICS", {".ics", ".ids"}),
    _unread("NRRD", {".nrrd"}),
    _unread("NIfTI", {".nii"}),
    _unread(
        "HDF5",
        {".h5", ".hdf5"},
        cure="Read its stack with h5py, and save that as a TIFF file with tifffile.imwrite.",
    ),
    _unread("zipped OME-Zarr", {".ozx"}, cure="Unzip it into a folder whose name ends in .zarr."),
)


def format_by_suffix(path: Path) -> Format | None:
    """A folder, such as an image within a Zarr plate, is also told by the files in it."""
    suffix = path.suffix.lower()
    named = next((entry for entry in FORMATS if suffix in entry.suffixes), None)
    # Unlike those of `Path`, these functions raise no error where access is denied.
    if not isdir(path):  # noqa: PTH112
        return named
    if any(isfile(path / name) for name in ZARR.markers):  # noqa: PTH113
        return ZARR
    return named if named and named.markers else None


def format_of_frame(path: Path, head: bytes) -> Format | None:
    """By how a file begins, since a suffix can be wrong. But most RAW files begin as TIFF does."""
    readers = (entry for entry in FORMATS if entry.read_frame)
    found = next((entry for entry in readers if head.startswith(entry.magic)), None)
    named = format_by_suffix(path)
    if named and named.read_frame and not named.magic and found in (None, TIFF):
        return named
    return found


def has_video_suffix(path: Path) -> bool:
    return format_by_suffix(path) is VIDEO


def picture_format_names() -> str:
    """The formats whose files can be frames, listed for a message: "TIFF, PNG or JPEG"."""
    *others, last = (entry.name for entry in FORMATS if entry.read_frame)
    return f"{', '.join(others)} or {last}"
