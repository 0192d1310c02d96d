"""The scale benchmark: whether a stack fuses equally well however many pixels its detail spans."""

import click

from ..pipeline import fuse
from .enlarged import enlarged_sweep, reduced
from .previews import last_preview
from .scenes import REAL_OPTICS, SCENES
from .tables import print_header, print_row
from .truth import psnr_in_own_geometry

_FACTORS = (1, 2, 4, 8)
"""How many times each stack is enlarged."""

_SIZE = {"width": 256, "height": 192}
"""The size in pixels before enlarging; small, since the largest sweep has to fit in memory."""


@click.command()
@click.argument("scenes", nargs=-1, type=click.Choice([*SCENES, *REAL_OPTICS]))
@click.option("--preview", is_flag=True, help="Score the last preview, not the saved picture.")
@click.option("--same-light", is_flag=True, help="Make smaller pixels noisier, as on a sensor.")
def main(scenes: tuple[str, ...], preview: bool, same_light: bool) -> None:
    """Print the PSNR in dB of SCENES that are enlarged, fused and reduced again; by default all.

    Reducing averages noise away, which favours the larger sizes unless --same-light is given.
    """
    print_header(["Scene", *(f"×{factor}" for factor in _FACTORS), "Spread"])
    for scene in scenes or (*SCENES, *REAL_OPTICS):
        scores = []
        for factor in _FACTORS:
            # JPEG blocks would not grow with the picture, and so would harm the small sizes only.
            sweep = enlarged_sweep(scene, factor, same_light=same_light, jpeg=None, **_SIZE)
            picture = last_preview(sweep.frames) if preview else fuse(sweep.frames).image
            truth = reduced(sweep.picture, factor)
            scores.append(psnr_in_own_geometry(reduced(picture, factor), truth))
        print_row([scene, *(f"{value:.1f}" for value in (*scores, max(scores) - min(scores)))])


if __name__ == "__main__":
    main()
