"""The scale benchmark: whether a stack fuses equally well however many pixels its detail spans."""

from collections.abc import Callable
from functools import partial

import click

from ..pipeline import fuse
from .enlarged import enlarged_sweep, interpolated_sweep, reduced
from .previews import last_preview
from .scenes import REAL_OPTICS, SCENES, SimulatedSweep
from .tables import print_header, print_row
from .truth import psnr_in_own_geometry

_FACTORS = (1, 2, 4, 8)
"""How many times each stack is enlarged."""

_WAYS: dict[str, Callable[..., SimulatedSweep]] = {
    "interpolated": interpolated_sweep,
    "more-light": enlarged_sweep,
    "same-light": partial(enlarged_sweep, same_light=True),
}


@click.command()
@click.argument("scenes", nargs=-1, type=click.Choice([*SCENES, *REAL_OPTICS]))
@click.option("--preview", is_flag=True, help="Score the last preview, not the saved picture.")
@click.option("--way", type=click.Choice(list(_WAYS)), default="interpolated", show_default=True)
@click.option("--width", default=640, show_default=True, help="Before enlarging. 640 takes 6 GB.")
def main(scenes: tuple[str, ...], preview: bool, way: str, width: int) -> None:
    """Print the PSNR in dB of SCENES that are enlarged, fused and reduced again; by default all.

    The recorded frames are interpolated, or else a sensor with finer pixels records the scene. Each
    of those gets as much light as a large one, or they share the same light.
    """
    print_header(["Scene", *(f"×{factor}" for factor in _FACTORS), "Spread"])
    for scene in scenes or (*SCENES, *REAL_OPTICS):
        scores = []
        for factor in _FACTORS:
            # JPEG blocks would not grow with the picture, and so would harm the small sizes only.
            sweep = _WAYS[way](scene, factor, jpeg=None, width=width, height=width * 3 // 4)
            picture = last_preview(sweep.frames) if preview else fuse(sweep.frames).image
            truth = reduced(sweep.picture, factor)
            scores.append(psnr_in_own_geometry(reduced(picture, factor), truth))
        print_row([scene, *(f"{value:.1f}" for value in (*scores, max(scores) - min(scores)))])


if __name__ == "__main__":
    main()
