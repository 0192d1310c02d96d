"""The numbers of a stack's files as they are written in; the slices' order and its gaps out."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

_NUMBER = re.compile(r"[-+]*\d{1,18}([.,]\d+)?")
_CLOCK = re.compile(r"(0[1-9]|1\d|2[0-3])[0-5]\d[0-5]\d(\d{3})?|[1-9]\d{9,}")
"""Hours, minutes and seconds, or the seconds since 1970."""
_ROUNDING = 0.15
"""Steps by which a number may be off an even scale, as 0.33 and 0.67 are. Higher takes more
uneven positions for even ones."""
_MOST_MISSING = 3
"""Missing slices for each that is there. Beyond that, a counter has more likely jumped."""
_NEAR_THE_END = 0.1
"""The share of a counter's range, at either end, in which the numbers of a stack that rolled over
lie. Higher allows longer stacks, and reorders more that were only picked far apart."""
_COUNTER_DIGITS = (3, 4, 5)


class Scale(NamedTuple):
    """Where the numbers lie."""

    places: dict[str, int]
    """For each number as it is written, its slice. A gap leaves some slices without one."""
    gaps: list[tuple[str, str]]
    """The numbers on either side of each."""
    kept: bool = True
    """Whether the slices lie as far apart as their numbers. If not, they only keep the order."""
    rolled_over: bool = False


def natural_key(text: str) -> list[str | int]:
    """Sorts numbers in a text by their value: z2 before z10, whatever the case."""
    parts = re.split(r"(\d+)", text.casefold())  # every second part is a number
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]


def scale_of(texts: Sequence[str], *, is_position: bool, signed: bool = False) -> Scale:
    """`is_position` if the names say that it is the focus. Other numbers may well be uneven.

    A dash before every number only sets it apart from the word, unless it is known to be `signed`.
    """
    texts = sorted(set(texts), key=natural_key)
    values = _values(texts, signed=signed)
    if values is None:
        return Scale(_ranks(texts), [])
    unrolled = None if is_position else _unrolled(values)
    values = unrolled or values
    texts.sort(key=values.__getitem__)
    in_order = Scale(_ranks(texts), [], rolled_over=bool(unrolled))
    strides = [values[later] - values[earlier] for earlier, later in pairwise(texts)]
    if len(strides) < 2 or not min(strides):
        return in_order
    if not is_position and all(_CLOCK.fullmatch(text.lstrip("-")) for text in texts):
        return in_order
    single = [stride for stride in strides if stride < 1.5 * min(strides)]
    steps = [stride * len(single) / sum(single) for stride in strides]
    if any(abs(step - round(step)) > _ROUNDING for step in steps):
        return in_order._replace(kept=not is_position)
    gaps = [pair for pair, step in zip(pairwise(texts), steps, strict=True) if round(step) > 1]
    if not is_position and 2 * len(gaps) > len(strides):  # such as frames picked from a video
        return in_order
    if sum(steps) + 1 > (1 + _MOST_MISSING) * len(texts):
        return in_order._replace(gaps=gaps, kept=False)
    places = {texts[0]: 0}
    for (earlier, later), step in zip(pairwise(texts), steps, strict=True):
        places[later] = places[earlier] + round(step)
    return in_order._replace(places=places, gaps=gaps)


def _ranks(texts: Sequence[str]) -> dict[str, int]:
    return {text: rank for rank, text in enumerate(texts)}


def _values(texts: Sequence[str], *, signed: bool) -> dict[str, float] | None:
    """None if they are not plain numbers."""
    if not all(map(_NUMBER.fullmatch, texts)):
        return None
    fractions = {text.replace(",", ".").partition(".")[2] for text in texts} - {""}
    shortest = min(map(len, fractions), default=0)
    if any(len(digits) > shortest and digits.endswith("0") for digits in fractions):
        return None  # 1.9 and 1.10 are two counters each
    separated = not signed and all(text.startswith("-") for text in texts)
    signs = {text: -1 if text.count("-") > separated else 1 for text in texts}
    return {text: sign * float(text.lstrip("+-").replace(",", ".")) for text, sign in signs.items()}


def _unrolled(values: dict[str, float]) -> dict[str, float] | None:
    """The values counted on past 9999, if a camera's counter has started again among them."""
    digits = {len(text.lstrip("-")) for text in values}
    if len(digits) > 1 or (width := digits.pop()) not in _COUNTER_DIGITS:
        return None
    if not all(value >= 0 and value.is_integer() for value in values.values()):
        return None
    end = 10**width
    low = [value for value in values.values() if value < _NEAR_THE_END * end]
    high = [value for value in values.values() if value >= (1 - _NEAR_THE_END) * end]
    if not (low and high) or len(low) + len(high) < len(values):
        return None
    period = end if 0 in low else end - 1  # most cameras start again at 1
    return {text: value + period * (value < end / 2) for text, value in values.items()}
