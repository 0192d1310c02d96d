"""The benchmark on real stacks, which have no true picture: invented detail beside sharpness."""

from collections.abc import Sequence
from pathlib import Path

import click
import cv2
import numpy as np

from ..pipeline import Stacker, fuse
from ..stages.capture.formats.picture_files import read_picture
from ..stages.errors import InputError, RunError
from ..stages.frames import Array
from ..stages.geometry.placement import Placement
from ..stages.geometry.pose import Pose, inverse
from ..stages.imaging.display import display_range, visible
from ..stages.imaging.filters import to_grey
from . import sheets
from .footage import read_frames
from .invented import FrameDetail, Score, band_detail, inner_field, poses_of, score
from .rivals import run_rival
from .tables import print_header, print_row
from .truth import map_onto

_RIVAL = "openfocus"

_CROP = 300
"""The side of a crop on the sheet, in pixels."""

_PLACES = 3
"""How many places of each stack the sheet shows."""


def preview_scores(frames: Sequence[Array], every: int = 1) -> dict[int, Score]:
    """By frame number, the preview's score against the frames up to that one.

    Only one frame in `every` is followed by a score, and the last.
    """
    stacker, previews, shown = Stacker(), {}, False
    for number, frame in enumerate(frames):
        shown |= stacker.add(frame)
        if shown and ((number + 1) % every == 0 or number == len(frames) - 1):
            previews[number] = stacker.preview()
    # The API tells the poses only with a result, so the previews have to wait for it.
    result = stacker.result()
    poses, detail, scores = poses_of(result.description), FrameDetail(result.image.shape), {}
    for number, frame in enumerate(frames):
        if number in poses:
            detail.add(frame, poses[number])
        if number in previews:
            scores[number] = detail.score(previews[number])
    return scores


def rival_picture(stack: Path, cache: Path, ours: Array) -> tuple[Array, Array] | None:
    """The rival's picture and the 3×3 map from its pixels to ours, or None if it gives up."""
    out = cache / f"{stack.name}-{_RIVAL}.png"
    try:
        if not out.exists():
            cache.mkdir(parents=True, exist_ok=True)
            run_rival(_RIVAL, stack, out, moves=True)
        picture = read_picture(out)[0].pixels
    except (InputError, RunError) as error:
        click.echo(f"{stack.name}: {error}", err=True)
        return None
    to_ours = map_onto(picture, ours, affine=True)
    return None if to_ours is None else (picture, to_ours)


def disputed_crops(
    name: str,
    frames: Sequence[Array],
    poses: dict[int, Pose],
    ours: Array,
    rival: tuple[Array, Array] | None,
) -> list[Array]:
    """Rows of a sheet: the sharpest frame, ours and the rival's, where the pictures differ most.

    With no rival, ours is compared with the middle frame.
    """
    limits, size, inside = display_range(ours), ours.shape[:2], inner_field(ours.shape)
    aligned = {
        number: Placement(pose, frames[number].shape[:2], size).aligned(
            visible(frames[number], limits)
        )[inside]
        for number, pose in poses.items()
    }
    pictures = {f"{name}: sweepfuse": visible(ours, limits)[inside]}
    if rival:
        picture, to_ours = rival
        shown = visible(picture, limits if picture.dtype == ours.dtype else None)
        # Whole pixels are copied, since interpolating would make the rival look softer than it is.
        flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
        moved = cv2.warpAffine(shown, inverse(to_ours)[:2], size[::-1], flags=flags)
        pictures[_RIVAL] = moved[inside]
    first, *others = pictures.values()
    other = (others[0] if others else list(aligned.values())[len(aligned) // 2]).copy()
    rows = []
    for _ in range(_PLACES):
        crop = sheets.most_disputed([first, other], _CROP)
        other[crop] = first[crop]  # settled, so that the next place is another
        detail = {n: band_detail(to_grey(frame[crop]))[0].mean() for n, frame in aligned.items()}
        best = max(detail, key=detail.__getitem__)
        tiles = {f"sharpest frame, {best}": aligned[best]} | pictures
        rows.append(sheets.row({caption: tile[crop] for caption, tile in tiles.items()}))
    return rows


def _cells(found: Score) -> list[str]:
    return [f"{100 * found.invented:.2f} %", f"{found.sharpness:.2f}"]


@click.command()
@click.argument("stacks", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--cache", type=Path, help="A folder for openfocus's pictures. Unset: leave it out.")
@click.option("--every", type=click.IntRange(1), default=1, help="Score every Nth preview only.")
@click.option("--sheet", type=Path, help="Draw full-size crops of the most disputed places.")
def main(stacks: tuple[Path, ...], cache: Path | None, every: int, sheet: Path | None) -> None:
    """Print invented detail and sharpness as a Markdown table. STACKS are folders of frames."""
    columns = ["Stack", "Saved: invented", "Saved: sharpness"]
    columns += ["Preview: most invented", "Last preview: sharpness"]
    print_header(columns + ([f"{_RIVAL}: invented", f"{_RIVAL}: sharpness"] if cache else []))
    rows = []
    for stack in stacks:
        frames = read_frames(stack)
        result = fuse(frames)
        poses = poses_of(result.description)
        previews = list(preview_scores(frames, every).values())
        preview = Score(max(found.invented for found in previews), previews[-1].sharpness)
        cells = [stack.name, *_cells(score(result.image, frames, poses)), *_cells(preview)]
        rival = rival_picture(stack, cache, result.image) if cache else None
        if rival:
            # The frames are moved onto the rival's picture, which is never resampled.
            picture, to_ours = rival
            theirs = {n: Pose.of(pose.matrix @ to_ours, np.ones(1)) for n, pose in poses.items()}
            cells += _cells(score(picture, frames, theirs))
        elif cache:
            cells += ["failed"] * 2
        print_row(cells)
        if sheet:
            rows += disputed_crops(stack.name, frames, poses, result.image, rival)
    if sheet:
        sheets.save(rows, sheet)


if __name__ == "__main__":
    main()
