"""The paths of pictures in; the stacks that their names make of them, slice by slice, out."""

import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

from ....errors import InputError
from ..contents import LeftOut
from .arranging import Family, NamedStack, arrange
from .conventions import NO_SLICES
from .fields import CLOCK, parse, plain_name
from .pattern import Pattern
from .roles import Ambiguous, NoFocus, Roles, roles_of

_AS_ONE = "To fuse all as one stack, in the order of their names, add --pattern '*'."


@dataclass
class Layout:
    stacks: list[NamedStack] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)


def lay_out(
    paths: Sequence[Path],
    pattern: Pattern | None = None,
    axis: str = "Z",
    *,
    own_order: bool = False,
    joined: bool = False,
) -> Layout:
    """The paths come in natural order, or else in the user's `own_order`, which is kept.

    They are `joined` if the user named several folders, which may well be parts of one sweep.
    """
    root = Path(os.path.commonpath([os.path.abspath(path.parent) for path in paths]))  # noqa: PTH100
    relative = {path: Path(os.path.relpath(path, root)) for path in paths}
    layout = Layout()
    families = _matching(paths, pattern, layout) if pattern else _families(relative, layout)
    kept = {path for family in families for path in family}
    whole = NamedStack.plain([path for path in paths if path in kept], own_order=own_order)
    if pattern and not pattern.has_fields:
        return Layout([whole if own_order else _without_gaps(whole)], layout.left_out)
    if 2 * len(families) > max(len(kept), 2) or len(set(paths)) < len(paths):
        return Layout([whole], layout.left_out)  # the names follow no rule, or some come twice
    try:
        found, unfocused = _roles(families, axis, stated=bool(pattern))
    except InputError:
        if pattern or not (own_order or joined):
            raise
        return Layout([whole], layout.left_out)
    sweeps = [(family, roles) for family, roles in found if len(family) > 1]
    if unfocused and not sweeps:
        family, reason = unfocused[0]
        raise InputError(f"Names such as {next(iter(family))} hold no focus: {reason}. {_AS_ONE}")
    if len(families) > 1 and not unfocused and not _are_apart(sweeps, own_order=own_order):
        if not (own_order or joined):
            _require_one_count(sweeps)
        return Layout([whole], layout.left_out)

    for family, _ in unfocused:
        layout.left_out += [LeftOut(str(path), "its name holds no focus") for path in family]
    for family, roles in sweeps or found:
        prefix = _own_words(family, roles) if len(sweeps) > 1 else ""
        stacks, left_out = arrange(family, roles, prefix, own_order=own_order)
        layout.stacks += stacks
        layout.left_out += left_out
    strays = [path for family, _ in found if sweeps and len(family) == 1 for path in family]
    layout.left_out += [LeftOut(str(path), "its name is unlike the slices'") for path in strays]
    return layout


def _roles(
    families: list[Family], axis: str, *, stated: bool
) -> tuple[list[tuple[Family, Roles]], list[tuple[Family, str]]]:
    """The families that may be sweeps; and the others, each with why it is none."""
    found, unfocused = [], []
    for family in families:
        try:
            found.append((family, roles_of(list(family.values()), axis, stated=stated)))
        except NoFocus as problem:
            unfocused.append((family, str(problem)))
        except Ambiguous as suggestion:
            raise InputError(
                f"Several numbers change on their own in names such as {next(iter(family))}, and "
                f"nothing says which is the focus. Mark it as {{z}}, as in --pattern "
                f"'{suggestion}'. {_AS_ONE}"
            ) from None
    if any(roles.names_focus for _, roles in found):  # then what was only guessed to be one is not
        unfocused += [(family, roles.doubt) for family, roles in found if roles.doubt]
        found = [(family, roles) for family, roles in found if not roles.doubt]
    return found, unfocused


def _without_gaps(whole: NamedStack) -> NamedStack:
    """All the files as one stack, by their number if that puts every one in its place."""
    paths = list(whole.channels[""].values())
    with suppress(InputError):
        by_number = list(lay_out(paths).stacks[0].channels.get("", {}).values())
        if len(by_number) == len(paths):
            return NamedStack.plain(by_number, own_order=False)
    return whole


def _families(relative: dict[Path, Path], layout: Layout) -> list[Family]:
    """The files, grouped by the form of their names."""
    texts = {path: plain_name(name) for path, name in relative.items()}
    reasons = {
        path: reason
        for path, text in texts.items()
        for kind, reason in NO_SLICES.items()
        if kind.search(text)
    }
    if len(reasons) < len(texts):  # if there is nothing else, they are meant
        layout.left_out += [LeftOut(str(path), reason) for path, reason in reasons.items()]
        texts = {path: text for path, text in texts.items() if path not in reasons}
    families: dict[str, Family] = defaultdict(dict)
    for path, text in texts.items():
        name = parse(text)
        families[name.form][path] = name
    return list(families.values())


def _matching(paths: Sequence[Path], pattern: Pattern, layout: Layout) -> list[Family]:
    names = {path: pattern.parse(path.absolute()) for path in paths}
    family = {path: name for path, name in names.items() if name}
    if not family:
        example = Path(*paths[0].parts[-1 - pattern.depth :])
        raise InputError(
            f"--pattern '{pattern.text}' matches no picture's whole name, such as {example}. "
            "A * stands for any text."
        )
    others = [path for path in paths if path not in family]
    layout.left_out += [LeftOut(str(path), "it does not match --pattern") for path in others]
    return [family]


def _are_apart(sweeps: list[tuple[Family, Roles]], *, own_order: bool) -> bool:
    """Whether names of several forms are more than one sweep whose files were named unevenly."""
    if any(roles.stack or roles.channel for _, roles in sweeps):
        return True
    if own_order:
        return False
    focused = [(family, roles) for family, roles in sweeps if roles.names_focus]
    if len(sweeps) == 1:  # the others are strays, among which only natural order finds a place
        family, roles = sweeps[0]
        stacks, _ = arrange(family, roles, "", own_order=False)
        return bool(focused) or [*stacks[0].channels[""].values()] != list(family)
    folders = {next(iter(family)).parent for family, _ in focused}
    return len(folders) < len(focused) or _sharing_numbers(focused) is not None


def _require_one_count(sweeps: list[tuple[Family, Roles]]) -> None:
    if pair := _sharing_numbers(sweeps):
        raise InputError(
            f"{pair[0]} and {pair[1].name} begin runs with the same numbers, which may be stacks "
            "or channels. Say which, as in --pattern '{stack}_{z}' or --pattern '{c}_{z}'. "
            + _AS_ONE
        )


def _sharing_numbers(sweeps: list[tuple[Family, Roles]]) -> tuple[Path, Path] | None:
    """The first files of two families that count through mostly the same numbers."""
    counts = [
        (next(iter(family)), {each.value.lstrip("-0") for each in roles.focus.fields})
        for family, roles in sweeps
        if roles.focus and roles.focus.axis != CLOCK
    ]
    for (first, numbers), (second, others) in combinations(counts, 2):
        if 2 * len(numbers & others) > min(len(numbers), len(others)):
            return first, second
    return None


def _own_words(family: Family, roles: Roles) -> str:
    """The part of a family's names that never changes, to tell it from the others."""
    text = next(iter(family.values())).text
    columns = [*roles.stack, *roles.channel, *filter(None, [roles.focus])]
    for each in sorted((column.fields[0] for column in columns), reverse=True):
        before = text[: each.start].rstrip(" _=")
        before = before.removesuffix(each.word) if each.axis or len(each.word) == 1 else before
        text = before.rstrip(" _-") + text[each.end :]
    return text.strip(" _-/")
