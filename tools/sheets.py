"""Lays pictures out side by side under captions, and saves them as one comparison sheet."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import cv2
import numpy as np

from ..stages.frames import Array
from ..stages.imaging.filters import to_grey

_CAPTION_HEIGHT = 24
"""Pixels above each picture, enough for one line of text."""
_BACKGROUND_GREY = 24


def row(pictures: Mapping[str, Array]) -> Array:
    """8-bit RGB pictures of one height, each under its caption."""
    tiles = []
    for caption, picture in pictures.items():
        tile = np.pad(
            picture, ((_CAPTION_HEIGHT, 2), (2, 2), (0, 0)), constant_values=_BACKGROUND_GREY
        )
        cv2.putText(
            tile, caption, (6, 17), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (230,) * 3, 1, cv2.LINE_AA
        )
        tiles.append(tile)
    return np.hstack(tiles)


def save(rows: Sequence[Array], path: Path) -> None:
    """Write rows one below the other, padded to the widest."""
    width = max(item.shape[1] for item in rows)
    padded = [
        np.pad(r, ((0, 0), (0, width - r.shape[1]), (0, 0)), constant_values=_BACKGROUND_GREY)
        for r in rows
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    options = [cv2.IMWRITE_JPEG_QUALITY, 90] if path.suffix == ".jpg" else []
    bgr = np.vstack(padded)[..., ::-1]
    cv2.imencode(path.suffix, bgr, options)[1].tofile(path)


def most_disputed(pictures: Sequence[Array], side: int) -> tuple[slice, slice]:
    """The square in which the pictures differ most."""
    spread = np.std([to_grey(picture).astype(np.float32) for picture in pictures], axis=0)
    side = min(side, *spread.shape)
    sums = cv2.blur(spread, (side, side), anchor=(0, 0))
    _, _, _, (x, y) = cv2.minMaxLoc(sums[: len(sums) - side + 1, : sums.shape[1] - side + 1])
    return slice(y, y + side), slice(x, x + side)
