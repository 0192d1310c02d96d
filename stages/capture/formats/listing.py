"""Which files of a folder are frames, and in which order."""

import logging
import os
import re
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path

from .table import format_by_suffix

log = logging.getLogger(__name__)

SIGNATURE = "fused by sweepfuse"
"""Written into every picture that we make, so that it is not taken for a frame later."""
_SIGNED_WITHIN = 4096


def natural_order(paths: Iterable[Path]) -> list[Path]:
    """Sort as people count: z2 before z10, whatever the case."""

    def key(path: Path) -> tuple[list[str | int], str]:
        text = unicodedata.normalize("NFC", str(path.with_suffix(""))).casefold()
        parts = re.split(r"(\d+)", text)
        return [int(part) if at % 2 else part for at, part in enumerate(parts)], str(path)

    return sorted(paths, key=key)


def looks_like_picture(path: Path) -> bool:
    """Whether the name is that of a file that can be a frame, and not of a hidden one."""
    entry = format_by_suffix(path)
    return bool(entry and entry.read_frame) and not path.name.startswith(".")


def is_ours(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(_SIGNED_WITHIN)
            file.seek(max(0, os.fstat(file.fileno()).st_size - _SIGNED_WITHIN))
            return SIGNATURE.encode() in head + file.read()
    except OSError:
        return False


def pictures_among(paths: Collection[Path]) -> list[Path]:
    """The frames among some files, in natural order, with one notice of what is left out."""
    files = [path for path in paths if not path.is_dir()]
    pictures = [path for path in files if looks_like_picture(path)]
    # Results alone may be stacked again on purpose.
    frames = [path for path in pictures if not is_ours(path)] or pictures
    skipped = [path.name for path in natural_order(set(files) - set(frames))]
    if skipped and frames:
        more = f" and {len(skipped) - 5} more" if len(skipped) > 5 else ""
        log.info("Skipping what is not a frame: %s%s.", ", ".join(skipped[:5]), more)
    return natural_order(frames)
