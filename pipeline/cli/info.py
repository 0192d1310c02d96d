"""`sweepfuse info`: an input in; what was understood of it out, as text or JSON."""

import json
import sys
from collections.abc import Sequence
from contextlib import closing
from typing import Any

from ...stages.capture.formats.choosing import ChosenStack, choose
from ...stages.capture.formats.contents import Contents, LeftOut
from ...stages.capture.formats.finding import describe_input
from ...stages.errors import InputError
from ..config import Config

_MOST_LISTED = 50
"""Stacks, and things left out, that the text lists. The JSON lists all."""


def run_info(inputs: Sequence[str], config: Config, *, as_json: bool) -> None:
    """Where no stack can be chosen, it prints what the input holds before it raises the reason."""
    contents = describe_input(inputs, config.capture)
    stacks: list[ChosenStack] = []
    left_out: Sequence[LeftOut] = contents.left_out
    with closing(contents):
        try:
            stacks, left_out = choose(contents, config.capture)
        except InputError as error:
            _print(_facts(contents, [], left_out, config) | {"problem": str(error)}, as_json)
            raise
        _print(_facts(contents, stacks, left_out, config), as_json)


def _facts(
    contents: Contents, stacks: list[ChosenStack], left_out: Sequence[LeftOut], config: Config
) -> dict[str, Any]:
    first = config.capture.series or 0
    return {
        "version": 1,
        "format": contents.format,
        "files": len(contents.files),
        "series": [
            {"label": each.label, "axes": each.axes, "shape": _known(each.shape)}
            for each in contents.series
        ],
        "stacks": [_about(n, stack, config) for n, stack in enumerate(stacks, first)],
        "left_out": [{"name": item.name, "reason": item.reason} for item in left_out],
        "warnings": [*contents.warnings, *(text for s in contents.series for text in s.warnings)],
    }


def _known(shape: tuple[int, ...]) -> list[int | None]:
    return [None if length == sys.maxsize else length for length in shape]


def _about(number: int, stack: ChosenStack, config: Config) -> dict[str, Any]:
    series, optical, form, capture = stack.series, stack.optical, stack.form, config.capture
    across = capture.pixel_size or optical.pixel_size
    down = capture.pixel_size or optical.pixel_height or across
    return {
        "number": number,
        "suffix": stack.tag,
        "label": series.label,
        "at": {series.axes[axis]: index for axis, index in stack.fixed.items()},
        "slices": None if sys.maxsize in series.shape else len(stack.slices),
        "along": None if stack.along is None else series.axes[stack.along],
        "order": series.order,
        "width": form.width,
        "height": form.height,
        "channels": form.channels - optical.alpha,
        "opacity": optical.alpha,
        "dtype": form.dtype,
        "channel_names": [channel.name for channel in optical.channels],
        "pixel_size_um": [across, down] if across else None,
        "z_step_um": capture.z_step or optical.z_step,
    }


def _print(facts: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(facts))
        return
    files, stacks = facts["files"], facts["stacks"]
    lines = [f"{facts['format']}: {_count(files, 'file')}, {_count(len(stacks), 'stack')}"]
    layouts = dict.fromkeys(map(_layout, facts["series"]))
    lines += _some([f"Axes: {layout}" for layout in layouts])
    lines += _some([_stack_text(stack) for stack in stacks])
    lines += _some([f"Left out {item['name']}: {item['reason']}" for item in facts["left_out"]])
    lines += [f"Warning: {warning}" for warning in facts["warnings"]]
    # Names come from the files, and must not be able to steer the terminal.
    print("".join(c if c.isprintable() or c == "\n" else "?" for c in "\n".join(lines)))


def _layout(series: dict[str, Any]) -> str:
    sizes = zip(series["axes"].replace("Q", "?"), series["shape"], strict=True)
    return ", ".join([*(f"{axis} {length or 'unknown'}" for axis, length in sizes), "Y", "X"])


def _stack_text(stack: dict[str, Any]) -> str:
    place = [stack["label"], *(f"{axis} {index}" for axis, index in stack["at"].items())]
    where = f" ({', '.join(filter(None, place))})" if any(place) else ""
    slices = "slices" if stack["slices"] is None else _count(stack["slices"], "slice")
    names = f" ({', '.join(stack['channel_names'])})" if any(stack["channel_names"]) else ""
    size, step = stack["pixel_size_um"], stack["z_step_um"]
    details = [
        f"{slices} of {stack['width']}×{stack['height']} {stack['dtype']}",
        _count(stack["channels"], "channel") + names,
        stack["opacity"] and "opacity",
        f"pixels of {size[0]:.5g} × {size[1]:.5g} µm" if size else "no pixel size",
        f"steps of {step:.5g} µm" if step else "no z step",
        stack["order"] and f"ordered {stack['order']}",
        stack["suffix"] and f"saved with {stack['suffix']}",
    ]
    return f"Stack {stack['number']}{where}: {', '.join(filter(None, details))}"


def _some(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LISTED
    return lines if more <= 0 else [*lines[:_MOST_LISTED], f"And {more} more; --json lists all."]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
