"""The quality benchmark: sweepfuse beside other stackers, on sweeps with a true picture."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import click
import cv2
import numpy as np

from ..pipeline import fuse
from ..stages.capture.formats.picture_files import read_picture
from ..stages.errors import RunError
from ..stages.frames import Array
from .rivals import RIVALS, run_rival
from .scenes import SHAKE, SimulatedSweep, microscope, record
from .truth import psnr_in_own_geometry


class Case(NamedTuple):
    scene: str
    photographic: bool = False
    shaken: bool = False
    seed: int = 0

    def __str__(self) -> str:
        return self.scene + "-photo" * self.photographic + "-shaken" * self.shaken + f"-{self.seed}"

    def record(self, photographs: Sequence[Array]) -> SimulatedSweep:
        textures = photographs if self.photographic else ()
        changes = SHAKE if self.shaken else {}
        return record(microscope(self.scene, textures, seed=self.seed, **changes))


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


@click.command()
@click.argument("photographs", nargs=-1, required=True, type=Path)
@click.option("--cache", type=Path, required=True, help="A folder for every tool's pictures.")
@click.option("--held-out", is_flag=True, help="Use the scenes that are kept out of tuning.")
def main(photographs: tuple[Path, ...], cache: Path, held_out: bool) -> None:
    """Print PSNR in dB as a Markdown table. PHOTOGRAPHS are sharp colour pictures for textures."""
    cache.mkdir(parents=True, exist_ok=True)
    textures = [read_picture(path)[0].pixels for path in photographs]
    print("| Scene | sweepfuse |", " | ".join(RIVALS), "| Lead |")
    print("|---" * (len(RIVALS) + 3) + "|")
    rows = []
    for case in HELD_OUT if held_out else TUNING:
        sweep = case.record(textures)
        ours = fuse(sweep.frames).image
        cv2.imwrite(str(cache / f"{case}-sweepfuse.png"), ours[..., ::-1])
        pictures = [ours, *(rival_picture(rival, case, sweep, cache) for rival in RIVALS)]
        scores = [np.nan if p is None else psnr_in_own_geometry(p, sweep.picture) for p in pictures]
        rows.append([*scores, scores[0] - np.nanmax(scores[1:])])
        _print_row(str(case), rows[-1])
    _print_row("Mean", np.nanmean(rows, axis=0).tolist())


def _print_row(name: str, scores: list[float]) -> None:
    cells = ["failed" if np.isnan(score) else f"{score:.1f}" for score in scores[:-1]]
    print(f"| {name} |", " | ".join(cells), f"| {scores[-1]:+.1f} |", flush=True)


if __name__ == "__main__":
    main()
