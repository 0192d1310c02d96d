"""A TIFF file that says nothing of its axes in; its pages as sweeps, without thumbnails, out."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from tifffile import TiffFile, TiffPage

from ..contents import LeftOut, Place
from .access import as_input_error, decode, reopened, require_pixels
from .layout import Found, Layout, Stored, spread_over_pages
from .metadata import read_notes

_THUMBNAIL_RATIO = 2
"""An unmarked page this many times smaller than the rest, across and down, may be a thumbnail.
Lower finds more of them, and passes over more frames that have the wrong size."""


def read_pages(file: TiffFile, path: Path, *, skip_bad: bool) -> Found:
    """Pages of one size are one sweep."""
    found = Found("TIFF", [path])
    by_size: dict[tuple[int, int], list[int]] = defaultdict(list)
    marked: list[int] = []
    for index in range(len(file.pages)):
        page = _page(file, index)
        if page.is_reduced or page.is_mask:
            marked.append(index)
        elif page.shape:
            by_size[_size(page)].append(index)
            if not skip_bad:
                require_pixels(page, path)
    if by_size:
        sweeps, unmarked = _sweeps(by_size)
        found.layouts = [_layout(file, path, sweep) for sweep in sweeps]
        found.left_out = thumbnails(path, len(marked) + unmarked)
    elif full_size := [page for page in file.pages.first.pages or () if isinstance(page, TiffPage)]:
        found.layouts = [_of_one_page(max(full_size, key=lambda page: page.size), path)]
    elif marked:  # some programs mark every page
        found.layouts = [_layout(file, path, marked)]
    return found


def thumbnails(path: Path, count: int) -> list[LeftOut]:
    name = f"{count} {'page' if count == 1 else 'pages'} of {path.name}"
    return [LeftOut(name, "thumbnails and masks are no frames")] if count else []


def _sweeps(by_size: dict[tuple[int, int], list[int]]) -> tuple[list[list[int]], int]:
    """The pages of each sweep, and the number of thumbnails."""
    usual = max(by_size, key=lambda size: (len(by_size[size]), size))
    sweeps, strays, small = [], [], 0
    for size, indices in by_size.items():
        if size == usual:
            continue
        ratios = np.divide(usual, size)
        if ratios.min() >= _THUMBNAIL_RATIO and len(indices) in (1, len(by_size[usual])):
            small += len(indices)
        elif len(indices) > 1 or ratios.max() <= 1 / _THUMBNAIL_RATIO:
            sweeps.append(indices)
        else:
            strays += indices  # a bad frame, which is named when its turn comes
    return sorted([sorted(by_size[usual] + strays), *sweeps]), small


def _layout(file: TiffFile, path: Path, indices: Sequence[int]) -> Layout:
    layout = _of_one_page(_page(file, indices[0]), path)
    if len(indices) == 1:
        return layout
    notes = layout.notes

    def read(place: Place) -> Stored | None:
        with as_input_error(path), reopened(file):
            page = _page(file, indices[place[0]])
            dimensions = list(zip(page.axes, page.shape, strict=True))
            stored = Stored(decode(page, path), page, path)
            return spread_over_pages(dimensions, page, path, notes, lambda _: stored).read(
                place[1:]
            )

    layout.axes, layout.shape = "Q" + layout.axes, (len(indices), *layout.shape)
    layout.read, layout.page_numbers = read, [index + 1 for index in indices]
    return layout


def _of_one_page(page: TiffPage, path: Path) -> Layout:
    dimensions = list(zip(page.axes, page.shape, strict=True))
    notes = read_notes(page.parent, page)
    return spread_over_pages(
        dimensions, page, path, notes, lambda _: Stored(decode(page, path), page, path)
    )


def _page(file: TiffFile, index: int) -> TiffPage:
    """With its own tags, since plain pages may differ in any of them."""
    return file.pages.get(index).aspage()


def _size(page: TiffPage) -> tuple[int, int]:
    """The longer side first, since a page may be stored on its side."""
    return max(page.imagelength, page.imagewidth), min(page.imagelength, page.imagewidth)
