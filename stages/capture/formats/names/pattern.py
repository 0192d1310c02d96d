"""The user's `--pattern` and a file's name in; the fields that the pattern marks out."""

import re
import unicodedata
from pathlib import PurePath

from ....errors import InputError
from .fields import Field, Name, plain_name

_AXES = {"z": "Z", "c": "C", "channel": "C", "t": "T", "time": "T"}
"""Any other field tells one stack from another."""
_EXAMPLE = "'{well}_s{site}_w{c}_z{z}.tif'"
_MOST_PARTS = 12
"""Fields and stars in a pattern. With more, finding that a name does not match can take long."""


class Pattern:
    """Text with fields in braces, and `*` for whatever does not matter."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.depth = text.count("/")
        """How many folders down the files lie."""
        self._names: list[str] = []
        parts = re.split(r"(\{\w+\}|\*+)", unicodedata.normalize("NFC", text))
        if any(brace in literal for literal in parts[::2] for brace in "{}"):
            raise self._error(f"has a brace that holds no plain name. Write it as in {_EXAMPLE}.")
        if len(parts[1::2]) > _MOST_PARTS:
            raise self._error(f"has more than {_MOST_PARTS} fields and stars.")
        if not all(parts[2:-1:2]) and (joined := _joined_fields(parts)):
            raise self._error(f"has nothing between {joined}, so they cannot be told apart.")
        pieces = (self._regex(part) if at % 2 else re.escape(part) for at, part in enumerate(parts))
        self._whole = re.compile("".join(pieces), re.IGNORECASE)
        if self._names and "z" not in self._names:
            raise self._error(f"does not say which number is the focus. Add {{z}}: {_EXAMPLE}.")

    @property
    def has_fields(self) -> bool:
        return bool(self._names)

    def parse(self, path: PurePath) -> Name | None:
        """The pattern may leave out the suffix. None if the name does not match."""
        end = PurePath(*path.parts[-1 - self.depth :])
        texts = plain_name(end), unicodedata.normalize("NFC", end.as_posix())
        if not (match := next(filter(None, map(self._whole.fullmatch, texts)), None)):
            match = self._whole.fullmatch(texts[0] + end.suffix)
        if not match:
            return None
        fields = []
        for number, name in enumerate(self._names, 1):
            axis, value = _AXES.get(name, "P"), match[number]
            word = name if value.lstrip("+-")[:1].isdigit() else ""
            fields.append(Field(*match.span(number), value, axis, word))
        return Name(match.string, tuple(fields), "")

    def _regex(self, part: str) -> str:
        name = part.strip("{}").lower()
        if name.startswith("*"):
            return "[^/]*?"
        if name in self._names:
            return rf"(?:\{self._names.index(name) + 1})"
        self._names.append(name)
        return r"([-+]?\d+(?:\.\d+)?)" if name == "z" else "([^/]+?)"

    def _error(self, problem: str) -> InputError:
        return InputError(f"--pattern '{self.text}' {problem}")


def _joined_fields(parts: list[str]) -> str:
    """The first two fields with no text between them, or ""."""
    for before, between, after in zip(parts[1::2], parts[2::2], parts[3::2], strict=False):
        if not between and before.startswith("{") and after.startswith("{"):
            return f"{before} and {after}"
    return ""
