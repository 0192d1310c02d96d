"""The heights benchmark: errors against the true height, and how honest the uncertainty is."""

from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import tifffile

from ..pipeline import fuse
from ..pipeline.core.result import Result
from ..stages.capture.formats.picture_files import read_picture
from ..stages.depth.validity import Validity
from ..stages.frames import Array
from .quality import SETS
from .tables import print_header, print_row


class HeightScore(NamedTuple):
    """Errors are in frames, and shares from 0 to 1."""

    median: float
    rmse: float
    """Of all points, about that median."""
    measured: float
    rmse_measured: float
    covered: float
    """The share of all points whose true height lies within twice the uncertainty."""
    covered_measured: float


def score_heights(result: Result, truth: Array) -> HeightScore:
    """Points at which the `truth` is NaN are left out."""
    known = np.isfinite(truth)
    error, measured = (result.depth - truth)[known], result.validity[known] == Validity.MEASURED
    covered, median = np.abs(error) < 2 * result.uncertainty[known], float(np.median(error))
    return HeightScore(
        median,
        float(np.sqrt(np.mean((error - median) ** 2))),
        float(measured.mean()),
        float(np.sqrt(np.mean(error[measured] ** 2))),
        float(covered.mean()),
        float(covered[measured].mean()),
    )


def _print_score(name: str, found: HeightScore) -> None:
    errors = [f"{found.median:+.2f}", f"{found.rmse:.2f}"]
    measured = [f"{100 * found.measured:.0f} %", f"{found.rmse_measured:.2f}"]
    covered = [f"{100 * share:.0f} %" for share in (found.covered, found.covered_measured)]
    print_row([name, *errors, *measured, *covered])


@click.command()
@click.argument("photographs", nargs=-1, type=Path)
@click.option("--set", "chosen", type=click.Choice(list(SETS)), default="tuning")
@click.option("--real", type=(Path, Path), help="Also score a STACK against its true DEPTH.tif.")
def main(photographs: tuple[Path, ...], chosen: str, real: tuple[Path, Path] | None) -> None:
    """Print a Markdown table. PHOTOGRAPHS are sharp colour pictures for textures."""
    textures = [read_picture(path)[0].pixels for path in photographs]
    print_header(
        ["Scene", "Median", "RMSE", "Measured", "Their RMSE", "Within 2u", "Of the measured"]
    )
    scores = []
    for case in SETS[chosen]:
        if textures or not case.photographic:
            sweep = case.record(textures)
            scores.append(score_heights(fuse(sweep.frames), sweep.height))
            _print_score(str(case), scores[-1])
    _print_score("Mean", HeightScore(*np.mean(scores, axis=0)))
    if real:
        _print_score(real[0].name, score_heights(fuse(real[0]), tifffile.imread(real[1])))


if __name__ == "__main__":
    main()
