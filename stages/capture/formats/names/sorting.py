"""The files of a folder in; which are frames, which are whole stacks and which are neither, out."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ....errors import InputError
from ...settings import CaptureSettings
from ..contents import Contents, LeftOut
from ..listing import is_ours, looks_like_picture
from ..table import FORMATS, Format, format_by_suffix
from .fields import parse, plain_name

_SIMILAR_SIZE = 1.5
"""A file that is named like a frame, and at most this many times as large, is taken for one
unopened. Lower opens more files."""
_LEAST_RUN = 3
"""This many numbered files of an unknown format look like a stack. Lower takes more logs and
caches for one."""
_TEXT_BYTES = 1024
"""A file with no zero among this many first bytes is taken for text."""


Describe = Callable[[Path, CaptureSettings], Contents]


@dataclass
class Sorted:
    frames: list[Path] = field(default_factory=list)
    stacks: list[Path] = field(default_factory=list)
    """Each is an input of its own. One file stands for a data set that is spread over several."""
    results: list[Path] = field(default_factory=list)
    """Pictures that sweepfuse made."""
    left_out: list[LeftOut] = field(default_factory=list)


def is_stack_folder(path: Path) -> bool:
    """Whether a folder is itself a file of some format, as a Zarr store is."""
    entry = format_by_suffix(path)
    return bool(entry and entry.describe and not entry.read_frame) and path.is_dir()


def sort_files(paths: Iterable[Path], describe: Describe) -> Sorted:
    """The order is kept. `describe` opens a file whose format can hold a frame or a stack."""
    found, pictures, unknown = Sorted(), list[Path](), list[Path]()
    for path in paths:
        if path.name.startswith("."):
            found.left_out.append(LeftOut(str(path), "it is hidden"))
        elif looks_like_picture(path):
            (found.results if is_ours(path) else pictures).append(path)
        else:
            (found.stacks if format_by_suffix(path) else unknown).append(path)
    _tell_frames_from_stacks(pictures, describe, found)
    _leave_out_twins(found)
    found.left_out += _unknown(unknown, {path.with_suffix("") for path in pictures + found.stacks})
    return found


def _tell_frames_from_stacks(pictures: Sequence[Path], describe: Describe, found: Sorted) -> None:
    frames, in_sets, damaged = set(), set[Path](), []
    frame_sizes: dict[str, int] = {}
    for path in pictures:
        entry = format_by_suffix(path)
        if not (entry and (entry.describe or entry.open_stack)):
            frames.add(path)
        elif in_sets and path.resolve() in in_sets:
            continue
        elif 0 < _size(path) <= _SIMILAR_SIZE * frame_sizes.get(_form(path), 0):
            frames.add(path)
        else:
            try:
                contents = _opened(path, describe)
            except InputError:
                damaged.append(path)
                continue
            contents.close()
            if _is_one_frame(contents):
                frames.add(path)
                frame_sizes[_form(path)] = _size(path)
            else:
                found.stacks.append(path)
                in_sets.update(file.resolve() for file in contents.files)
    # A damaged file that is named like the frames is one of them, and is reported in its turn.
    forms = set(map(_form, frames)) if damaged else set()
    frames.update(path for path in damaged if _form(path) in forms)
    found.stacks += [
        path for path in damaged if path not in frames and path.resolve() not in in_sets
    ]
    found.frames = [path for path in pictures if path in frames]


def _opened(path: Path, describe: Describe) -> Contents:
    """A data set that lacks a file is still one input, whose fault is reported when it is fused."""
    try:
        return describe(path, CaptureSettings())
    except InputError:
        with suppress(InputError):
            contents = describe(path, CaptureSettings(skip_bad=True))
            if len(contents.files) > 1:
                return contents
            contents.close()
        raise


def _is_one_frame(contents: Contents) -> bool:
    """One picture, or one for each channel."""
    lengths = (
        length
        for series in contents.series
        for axis, length in zip(series.axes, series.shape, strict=True)
        if axis != "C"
    )
    return len(contents.files) == len(contents.series) == 1 and max(lengths, default=1) == 1


def _leave_out_twins(found: Sorted) -> None:
    """A camera may save each shot twice, as RAW and JPEG. The format first in the table is kept."""
    by_format: dict[str, list[Path]] = defaultdict(list)
    for path in found.frames:
        by_format[_format_of(path).name].append(path)
    taken, twins = set[Path](), set[Path]()
    for entry in FORMATS:
        files = by_format.pop(entry.name, [])
        stems = {path.with_suffix("") for path in files}
        if 2 * len(stems & taken) > len(stems):
            reason = f"it is there in another format too; name *{files[0].suffix} to fuse these"
            twins.update(files)
            found.left_out += [LeftOut(str(path), reason) for path in files]
        else:
            taken |= stems
    found.frames = [path for path in found.frames if path not in twins]


def _unknown(paths: Sequence[Path], known_stems: set[Path]) -> list[LeftOut]:
    """A run of numbered files may be a stack, unless they are text or belong to other files."""
    runs: dict[tuple[str, str], list[Path]] = defaultdict(list)
    for path in paths:
        runs[_form(path), path.suffix.lower()].append(path)
    left_out = []
    for first, *others in runs.values():
        belongs = {first.with_suffix(""), first.with_suffix("").with_suffix("")} & known_stems
        if 1 + len(others) >= _LEAST_RUN and not belongs and _is_binary(first):
            reason = "they may be a stack, in a format that is not read. Convert them to TIFF"
            left_out.append(LeftOut(f"{first} and {len(others)} like it", reason, is_loss=True))
        else:
            left_out += [LeftOut(str(path), "it is no picture") for path in (first, *others)]
    return left_out


def _format_of(path: Path) -> Format:
    entry = format_by_suffix(path)
    assert entry is not None
    return entry


def _form(path: Path) -> str:
    return parse(plain_name(Path(path.name))).form


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0


def _is_binary(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return b"\0" in file.read(_TEXT_BYTES)
    return False
