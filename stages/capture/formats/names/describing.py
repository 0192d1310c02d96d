"""Picture files in; their stacks, as series that are read plane by plane, out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ....errors import InputError
from ....frames import MAX_CHANNELS, Frame
from ...settings import CaptureSettings
from ...source import Channel
from ..contents import Contents, LeftOut, Place, Series
from ..picture_files import NEVER_TAKEN, PictureFiles
from ..table import TIFF, format_by_suffix
from .arranging import NamedStack
from .layout import lay_out
from .pattern import Pattern


def describe_frames(
    paths: Sequence[Path],
    settings: CaptureSettings,
    *,
    own_order: bool = False,
    joined: bool = False,
) -> Contents:
    """Each file is one plane. See `lay_out` for their order."""
    pattern = Pattern(settings.pattern) if settings.pattern else None
    layout = lay_out(paths, pattern, settings.axis, own_order=own_order, joined=joined)
    formats = dict.fromkeys(entry.name for entry in map(format_by_suffix, paths) if entry)
    # Opening every file of a plate to see how it lies would take minutes, and none is ever turned.
    may_be_turned = len(layout.stacks) == 1 or list(formats) != [TIFF.name]
    series: list[Series] = []
    problems = []
    for stack in layout.stacks:
        try:
            series += _series_of(stack, settings, may_be_turned=may_be_turned)
        except InputError as error:
            problems.append(LeftOut(stack.label, str(error).removesuffix("."), is_loss=True))
    if not series:
        raise InputError(f"{problems[0].reason}.")
    warnings: Sequence[str] = ()
    if len(series) == 1:
        warnings, series = series[0].warnings, [replace(series[0], warnings=())]
    kind = f"{' and '.join(formats)} files"
    return Contents(kind, series, paths, [*problems, *layout.left_out], warnings)


def _series_of(
    stack: NamedStack, settings: CaptureSettings, *, may_be_turned: bool
) -> Iterator[Series]:
    """One series; or one for each channel, if those are in colour or differ in size or type."""
    readers = {
        name: PictureFiles(
            list(files.values()), skip_bad=settings.skip_bad, may_be_turned=may_be_turned
        )
        for name, files in stack.channels.items()
    }
    form, *others = {reader.form for reader in readers.values()}
    if len(readers) == 1 or (not others and form.channels == 1 and len(readers) <= MAX_CHANNELS):
        yield _series(stack, readers, settings.axis)
        return
    for name, reader in readers.items():
        label = f"{stack.label}_{name}".lstrip("_")
        yield _series(replace(stack, label=label), {name: reader}, settings.axis)


def _series(stack: NamedStack, readers: dict[str, PictureFiles], focus_axis: str) -> Series:
    names, first = list(readers), next(iter(readers.values()))
    length = 1 + max(max(files) for files in stack.channels.values())

    def read(place: Place) -> Frame:
        step, name = place[0], names[place[1] if len(names) > 1 else 0]
        if path := stack.channels[name].get(step):
            return readers[name].read(path)
        if beside := [files[step] for files in stack.channels.values() if step in files]:
            raise InputError(_missing(stack, name, beside[0]))
        return NEVER_TAKEN

    optical, axes, shape = first.optical, focus_axis, [length]
    if len(names) > 1:
        optical = replace(optical, channels=tuple(map(Channel, names)), rgb=False, profile=None)
        axes, shape = axes + "C", [length, len(names)]
    series = Series(axes, tuple(shape), first.form, optical, stack.label, read)
    return replace(series, thread_safe=True, order=stack.order, warnings=stack.warnings)


def _missing(stack: NamedStack, channel: str, beside: Path) -> str:
    """Names the file itself, if the other slices show how its name differs from the one beside."""
    other = next(name for name, files in stack.channels.items() if beside in files.values())
    own, theirs = stack.channels[channel], stack.channels[other]
    for step in sorted(own.keys() & theirs.keys())[:1]:
        if channel.join(str(theirs[step]).rsplit(other, 1)) == str(own[step]):
            return f"{channel.join(str(beside).rsplit(other, 1))} is missing."
    return f"The file of the channel {channel} that goes with {beside} is missing."
