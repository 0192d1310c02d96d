"""A file's name in; the numbers and channel names in it, and what each may count, out."""

import re
import unicodedata
from pathlib import PurePath
from typing import NamedTuple

from .conventions import AXIS_OF_WORD, PHRASES, UNIQUE_ID

CLOCK = "clock"
"""The axis of a date or a time of day, which orders frames but counts nothing."""

_TAKEN = "\0"
"""Covers text that a phrase has taken. No name can hold it."""
_NUMBER = re.compile(r"(?P<word>[^\W\d_]*)(?P<gap>[ _=]?)(?P<value>-{0,2}\+?\d+(?:\.\d+)?)")


class Field(NamedTuple):
    """A part of a name that may change from file to file."""

    start: int
    end: int
    """Where its value lies in the name."""
    value: str
    """A number keeps the dashes before it, since only the other names tell if one is a sign."""
    axis: str = ""
    """Empty where the name does not say."""
    word: str = ""
    """The letters that introduce it."""
    rank: str = ""
    """What it is sorted by, if not by its value."""
    well: bool = False
    """Whether it may be a well, such as B03."""

    @property
    def label(self) -> str:
        return self.word + (self.value.replace(" - ", "") if self.axis == "P" else self.value)


class Name(NamedTuple):
    text: str
    fields: tuple[Field, ...]
    form: str
    """The text without the values. Names of one form have the same fields."""


def plain_name(path: PurePath) -> str:
    """Without its suffix, and without an ID that tells nothing of the picture."""
    text = unicodedata.normalize("NFC", path.with_suffix("").as_posix())
    return UNIQUE_ID.sub("", text.removesuffix(".ome"))


def parse(text: str) -> Name:
    fields, rest = _phrases_in(text)
    letters = []
    for match in _NUMBER.finditer(rest):
        word = match["word"]
        is_apart = not match["gap"] and not rest[: match.start()][-1:].isdigit()
        well = is_apart and len(word) == 1 and "A" <= word <= "P"
        fields.append(
            Field(*match.span("value"), match["value"], _axis_after(word), word, well=well)
        )
        if well:
            letters.append(match.span("word"))  # the row of a plate changes like a number
    fields.sort()
    form = text
    for start, end in sorted([*letters, *(field[:2] for field in fields)], reverse=True):
        form = form[:start] + _TAKEN + form[end:]
    return Name(text, tuple(fields), form.casefold())


def axes_in(text: str) -> set[str]:
    """The axes that a name may speak of."""
    return {field.axis or "P" * field.well for field in parse(text).fields} - {"", CLOCK}


def _phrases_in(text: str) -> tuple[list[Field], str]:
    """Their fields, and the text with those covered."""
    fields = []
    for phrase in PHRASES:
        for match in phrase.finditer(text):
            groups = match.groupdict()
            number = groups.pop("number", "")
            if any(_TAKEN in value for value in groups.values()):
                continue
            for axis, value in groups.items():
                start, end = match.start("number" if number else axis), match.end(axis)
                word = axis.lower() if axis in "ZT" else ""
                fields.append(Field(start, end, value, axis, word, number))
                text = text[:start] + _TAKEN * (end - start) + text[end:]
    return fields, text


def _axis_after(word: str) -> str:
    """The word may be joined to another, as in "cellsZ"."""
    last = re.search(r"(?<=[a-z])[A-Z]+[a-z]*$", word)
    return AXIS_OF_WORD.get(word.lower()) or AXIS_OF_WORD.get(last[0].lower() if last else "", "")
