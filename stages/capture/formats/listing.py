"""Takes the files of a folder, and returns those that are frames, in the order of their names."""

import logging
import os
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path

from .names.numbers import natural_key
from .table import format_by_suffix

log = logging.getLogger(__name__)

SIGNATURE = "fused by sweepfuse"
"""Written into every picture that we make, so that it is not taken for a frame later."""

_SIGNATURE_SEARCH_BYTES = 4096
"""Bytes searched for it at each end of a file. Higher finds it behind more metadata, and makes
listing a folder slower."""

_NAMES_IN_NOTICE = 5
"""How many skipped files the notice names. The rest are only counted."""


def natural_order(paths: Iterable[Path]) -> list[Path]:
    """Sort numbers in names by their value: z2 before z10, whatever the case."""

    def key(path: Path) -> tuple[list[str | int], str]:
        text = unicodedata.normalize("NFC", str(path.with_suffix("")))
        return natural_key(text), str(path)

    return sorted(paths, key=key)


def looks_like_picture(path: Path) -> bool:
    """Whether the name is that of a file that can be a frame, and not of a hidden one."""
    entry = format_by_suffix(path)
    return bool(entry and entry.read_frame) and not path.name.startswith(".")


def is_ours(path: Path) -> bool:
    """Whether sweepfuse wrote this picture, as a result."""
    try:
        with path.open("rb") as file:
            head = file.read(_SIGNATURE_SEARCH_BYTES)
            file.seek(max(0, os.fstat(file.fileno()).st_size - _SIGNATURE_SEARCH_BYTES))
            return SIGNATURE.encode() in head + file.read()
    except OSError:
        return False


def pictures_among(paths: Collection[Path]) -> list[Path]:
    """The frames among some files, in natural order, with one notice of what is left out."""
    files = [path for path in paths if not path.is_dir()]
    pictures = [path for path in files if looks_like_picture(path)]
    # Earlier results are left out, unless there is nothing else: then they are meant as frames.
    frames = [path for path in pictures if not is_ours(path)] or pictures
    skipped = [path.name for path in natural_order(set(files) - set(frames))]
    if skipped and frames:
        named, unnamed = skipped[:_NAMES_IN_NOTICE], skipped[_NAMES_IN_NOTICE:]
        more = f" and {len(unnamed)} more" if unnamed else ""
        log.info("Skipping what is not a frame: %s%s.", ", ".join(named), more)
    return natural_order(frames)
