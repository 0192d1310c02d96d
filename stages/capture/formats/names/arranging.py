"""Files and the roles of the fields in their names in; each stack's slices and channels out."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from ....errors import InputError
from ..contents import LeftOut
from .fields import CLOCK, Name
from .numbers import Scale, natural_key, scale_of
from .roles import Column, Roles

Family = dict[Path, Name]
"""Files whose names have one form."""

_MOST_GAPS_NAMED = 3


@dataclass
class NamedStack:
    channels: dict[str, dict[int, Path]]
    """For each channel, its files by their slices. A slice that no channel has is a gap."""
    label: str = ""
    order: str = ""
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def plain(cls, paths: Sequence[Path], *, own_order: bool) -> Self:
        return cls({"": dict(enumerate(paths))}, order="as given" if own_order else "by name")


def arrange(
    family: Family, roles: Roles, prefix: str, *, own_order: bool
) -> tuple[list[NamedStack], list[LeftOut]]:
    """The stacks, whose labels begin with `prefix`, and the files that belong in none."""
    paths, doubts = list(family), [roles.doubt] if roles.doubt else []
    if roles.focus is None or (own_order and not (roles.stack or roles.channel)):
        whole = NamedStack.plain(paths, own_order=own_order)
        whole.label, whole.warnings = prefix, doubts
        return [whole], []
    numbers = [each.value for each in roles.focus.fields]
    found: dict[str, dict[str, dict[str, Path]]] = defaultdict(lambda: defaultdict(dict))
    for at in sorted(range(len(paths)), key=lambda at: _rank(roles, at)):
        files = found[_label(roles.stack, at)][_channel_name(roles.channel, at)]
        if (twin := files.setdefault(numbers[at], paths[at])) != paths[at]:
            raise InputError(
                f"{twin} and {paths[at]} are named as the same slice of the same stack. "
                "Move one away, or mark what tells them apart in --pattern, as {c} or {stack}."
            )
    stacks, left_out = [], []
    usual = dict.fromkeys(name for channels in found.values() for name in channels)
    for label, channels in found.items():
        absent = [name for name in usual if name not in channels]
        left_out += _take_single_planes(channels)
        stack = _stack(channels, roles.focus, family, own_order=own_order)
        stack.label = "_".join(filter(None, (prefix, label)))
        stack.warnings += doubts
        if absent:
            stack.warnings.append(f"{label} has no file of the channel {' or '.join(absent)}.")
        stacks.append(stack)
    return stacks, left_out


def _rank(roles: Roles, at: int) -> list[list[str | int]]:
    fields = (column.fields[at] for column in (*roles.stack, *roles.channel))
    return [natural_key(each.rank or each.label) for each in fields]


def _label(columns: list[Column], at: int) -> str:
    return "_".join(column.fields[at].label.lstrip("-") for column in columns)


def _channel_name(columns: list[Column], at: int) -> str:
    """A dye's name says more than a number, if it is enough to tell the channels apart."""
    most = max((column.count for column in columns), default=0)
    dyes = [column for column in columns if not column.word and column.count == most]
    return _label(dyes or columns, at)


def _take_single_planes(channels: dict[str, dict[str, Path]]) -> list[LeftOut]:
    """Remove each channel that was taken once beside a whole stack, as bright field often is."""
    if max(map(len, channels.values())) < 3:
        return []
    single = [name for name, files in channels.items() if len(files) == 1]
    return [
        LeftOut(str(path), f"it is the only plane of the channel {name}")
        for name in single
        for path in channels.pop(name).values()
    ]


def _stack(
    channels: dict[str, dict[str, Path]], focus: Column, family: Family, *, own_order: bool
) -> NamedStack:
    path_of = {number: path for files in channels.values() for number, path in files.items()}
    is_position = focus.axis == "Z"
    first, text = focus.fields[0], next(iter(family.values())).text
    signed = is_position and text[: first.start].endswith(("_", "=", " "))
    lengths = set(map(len, channels.values()))
    if len(channels) > 1 and len(lengths) == 1 and len(path_of) == len(channels) * min(lengths):
        # One count runs through all the channels, so the n-th files of each belong together.
        scales = [scale_of(list(files), is_position=False) for files in channels.values()]
        slices = {
            name: dict(enumerate(files[number] for number in scale.places))
            for (name, files), scale in zip(channels.items(), scales, strict=True)
        }
        return NamedStack(slices, order="by each channel's own numbers")
    scale = scale_of(list(path_of), is_position=is_position, signed=signed)
    order = f"by the number after {focus.word}" if focus.word else "by the number in the names"
    if focus.axis == CLOCK:
        order = "by the time in the names"
    if own_order:
        given = {path: at for at, path in enumerate(family)}
        in_turn = sorted(path_of, key=lambda number: given[path_of[number]])
        if in_turn != list(scale.places):
            scale, order = Scale({number: at for at, number in enumerate(in_turn)}, []), "as given"
    slices = {
        name: dict(sorted((scale.places[number], path) for number, path in files.items()))
        for name, files in channels.items()
    }
    order += ", which starts again" * scale.rolled_over
    return NamedStack(slices, order=order, warnings=_doubts(scale, path_of))


def _doubts(scale: Scale, path_of: dict[str, Path]) -> list[str]:
    def short(number: str) -> str:
        """With its folder, if that is what holds the number."""
        path = path_of[number]
        in_one_folder = len({each.parent for each in path_of.values()}) == 1
        return path.name if in_one_folder else f"{path.parent.name}/{path.name}"

    closed = "The slices were taken as evenly spaced, so the heights are doubtful."
    if not scale.gaps:
        first = next(iter(scale.places))
        return [] if scale.kept else [f"The numbers from {short(first)} on are uneven. {closed}"]
    named = [f"between {short(a)} and {short(b)}" for a, b in scale.gaps[:_MOST_GAPS_NAMED]]
    if more := len(scale.gaps) - len(named):
        named.append(f"and in {more} more places")
    if not scale.kept:
        return [f"The numbers jump {', '.join(named)}. {closed}"]
    missing = max(scale.places.values()) + 1 - len(scale.places)
    return [
        f"The numbers have a gap: {missing} {'slice is' if missing == 1 else 'slices are'} missing "
        f"{', '.join(named)}. The others keep their positions; --pattern '*' closes the gap."
    ]
