"""A dialect's metadata in; the names, colours and display ranges of its channels out."""

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from tifffile import TiffPage

from ...source import Channel


def merged(lists: list[Sequence[Channel]]) -> tuple[Channel, ...]:
    """Each property of a channel comes from the first dialect that states it."""
    channels = tuple(
        Channel(
            next((each.name for each in same if each.name), ""),
            next((each.colour for each in same if each.colour), None),
            next((each.limits for each in same if each.limits), None),
        )
        for same in zip_longest(*lists, fillvalue=Channel())
    )
    return channels if any(channel != Channel() for channel in channels) else ()


def ome_channels(image: Element) -> list[Channel]:
    return [
        Channel(channel.get("Name") or channel.get("Fluor", ""), _colour(channel.get("Color", "")))
        for channel in image.iterfind("{*}Pixels/{*}Channel")
    ]


def lsm_channels(notes: dict[str, Any]) -> list[Channel]:
    shown = notes.get("ChannelColors", {})
    named = zip_longest(shown.get("ColorNames", ()), shown.get("Colors", ()))
    return [Channel(name or "", colour and tuple(colour[:3])) for name, colour in named]


def imagej_channels(notes: dict[str, Any], page: TiffPage) -> list[Channel]:
    count = int(notes.get("channels", 1))
    tables = notes.get("LUTs", [] if page.colormap is None else [page.colormap >> 8])
    colours = [tuple(table[:, -1].tolist()) for table in np.reshape(tables, (-1, 3, 256))]
    ranges = notes.get("Ranges", (notes.get("min"), notes.get("max")) if count == 1 else ())
    pairs = zip(ranges[::2], ranges[1::2], strict=False)
    limits = [_limits(low, high) for low, high in pairs]
    # A slice's label is a channel's name only if that channel has the same in every slice.
    labels = notes.get("Labels", [])
    labels = [labels] if isinstance(labels, str) else list(labels)
    repeats = labels == labels[:count] * (len(labels) // count)
    names = labels[:count] if repeats and len(set(labels)) == count > 1 else []
    listed = list(zip_longest(names, colours, limits))[:count]
    return [Channel(name or "", colour, shown) for name, colour, shown in listed]


def _limits(low: object, high: object) -> tuple[float, float] | None:
    if isinstance(low, int | float) and isinstance(high, int | float) and 0 < high - low < math.inf:
        return float(low), float(high)
    return None


def _colour(text: str) -> tuple[int, int, int] | None:
    """From a signed 32-bit number whose bytes are red, green, blue and opacity."""
    try:
        packed = int(text)
    except ValueError:
        return None
    return packed >> 24 & 255, packed >> 16 & 255, packed >> 8 & 255
