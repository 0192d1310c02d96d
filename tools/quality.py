"""The quality benchmark: sweepfuse beside other stackers, on sweeps with a true picture."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click
import cv2
import numpy as np

from ..pipeline import fuse
from ..stages.capture.formats.picture_files import read_picture
from ..stages.capture.sim.microscope import Microscope
from ..stages.errors import RunError
from ..stages.frames import Array
from .previews import last_preview, rested_preview
from .rivals import RIVALS, run_rival
from .scenes import REAL_OPTICS, SHAKE, SimulatedSweep, microscope, record
from .tables import print_header, print_row
from .truth import psnr_in_own_geometry

_LIVE_SIDE = 512
"""The width and height, in pixels, of the frames that the live pipeline is given."""


class Case(NamedTuple):
    scene: str
    photographic: bool = False
    shaken: bool = False
    seed: int = 0

    def __str__(self) -> str:
        return self.scene + "-photo" * self.photographic + "-shaken" * self.shaken + f"-{self.seed}"

    def microscope(self, photographs: Sequence[Array], **changes: Any) -> Microscope:
        textures = photographs if self.photographic else ()
        shake = SHAKE if self.shaken else {}
        return microscope(self.scene, textures, seed=self.seed, **shake, **changes)

    def record(self, photographs: Sequence[Array]) -> SimulatedSweep:
        return record(self.microscope(photographs))


_KINDS = ("tissue", "steps", "bristles", "faint", "glints")
TUNING = [
    Case("leaf"),
    *(Case(scene) for scene in _KINDS),
    *(Case(scene, photographic=True) for scene in _KINDS),
    Case("tissue", shaken=True),
    Case("steps", photographic=True, shaken=True),
    Case("glints", shaken=True),
]
HELD_OUT = [
    Case("leaf", shaken=True, seed=101),
    *(Case(scene, photographic=True, seed=102 + n) for n, scene in enumerate(_KINDS)),
    *(Case(scene, n % 2 == 0, True, 110 + n) for n, scene in enumerate(_KINDS)),
]
"""No parameter is ever chosen by looking at these."""
SETS = {"tuning": TUNING, "held-out": HELD_OUT, "real-optics": [Case(name) for name in REAL_OPTICS]}


def rival_picture(rival: str, case: Case, sweep: SimulatedSweep, cache: Path) -> Array | None:
    """What a rival makes of a sweep, or None if it gives up."""
    out = cache / f"{case}-{rival}.png"
    if not out.exists():
        with tempfile.TemporaryDirectory() as folder:
            for number, frame in enumerate(sweep.frames):
                cv2.imwrite(f"{folder}/{number:03d}.png", frame[..., ::-1])
            try:
                run_rival(rival, Path(folder), out, moves=case.shaken)
            except RunError as error:
                click.echo(f"{case}: {error}", err=True)
                out.touch()
    return read_picture(out)[0].pixels if out.stat().st_size else None


def live_scores(case: Case, photographs: Sequence[Array]) -> list[float]:
    """The PSNR of the live pipeline's saved picture, and of its preview after a rest."""
    scope = case.microscope(photographs, width=_LIVE_SIDE, height=_LIVE_SIDE)
    preview, saved = rested_preview(scope)
    truth = scope.true_picture()
    return [psnr_in_own_geometry(picture, truth) for picture in (saved, preview)]


def _rival_names(context: click.Context, option: click.Parameter, text: str) -> list[str]:
    names = {"all": list(RIVALS), "none": []}.get(text, text.split(","))
    if not set(names) <= set(RIVALS):
        raise click.BadParameter(f"give all, none, or some of {','.join(RIVALS)}.")
    return names


@click.command()
@click.argument("photographs", nargs=-1, type=Path)
@click.option("--cache", type=Path, required=True, help="A folder for every tool's pictures.")
@click.option(
    "--set", "chosen", type=click.Choice(list(SETS)), default="tuning", help="The scenes."
)
@click.option("--held-out", is_flag=True, help="The same as --set held-out.")
@click.option("--rivals", default="all", callback=_rival_names, help="all, none or NAME,NAME,...")
@click.option("--live", is_flag=True, help="Also run the live pipeline, on an idle machine.")
def main(
    photographs: tuple[Path, ...],
    cache: Path,
    chosen: str,
    held_out: bool,
    rivals: list[str],
    live: bool,
) -> None:
    """Print PSNR in dB as a Markdown table. PHOTOGRAPHS are sharp colour pictures for textures.

    Preview is the unrefined one as the last frame arrives. With --live, a sweep of 512×512 is also
    played to the live pipeline, whose preview is taken two seconds after the focus rests.
    """
    cases = SETS["held-out" if held_out else chosen]
    if not photographs and any(case.photographic for case in cases):
        raise click.UsageError("These scenes need PHOTOGRAPHS for their textures.")
    cache.mkdir(parents=True, exist_ok=True)
    textures = [read_picture(path)[0].pixels for path in photographs]
    columns = ["sweepfuse", "Preview"]
    columns += ["Live, saved", "Live preview after 2 s"] if live else []
    columns += [*rivals, "Lead"] if rivals else []
    print_header(["Scene", *columns])
    rows = []
    for case in cases:
        sweep = case.record(textures)
        ours = {"sweepfuse": fuse(sweep.frames).image, "preview": last_preview(sweep.frames)}
        for name, picture in ours.items():
            cv2.imwrite(str(cache / f"{case}-{name}.png"), picture[..., ::-1])
        scores = [psnr_in_own_geometry(picture, sweep.picture) for picture in ours.values()]
        if live:
            scores += live_scores(case, textures)
        if rivals:
            pictures = [rival_picture(rival, case, sweep, cache) for rival in rivals]
            theirs = [
                np.nan if p is None else psnr_in_own_geometry(p, sweep.picture) for p in pictures
            ]
            scores += [*theirs, scores[0] - np.fmax.reduce(theirs)]
        rows.append(scores)
        _print_scores(str(case), columns, scores)
    _print_scores("Mean", columns, np.nanmean(rows, axis=0).tolist())


def _print_scores(name: str, columns: Sequence[str], scores: Sequence[float]) -> None:
    cells = [
        "failed" if np.isnan(score) else format(score, "+.1f" if column == "Lead" else ".1f")
        for column, score in zip(columns, scores, strict=True)
    ]
    print_row([name, *cells])


if __name__ == "__main__":
    main()
