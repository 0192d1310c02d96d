"""Score any methods on a data set, and draw their results side by side."""

import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

from ..pipeline import Config, fuse
from ..pipeline.config.files import parse_value
from ..pipeline.core.result import Result
from ..stages.capture.formats.listing import pictures_among
from ..stages.capture.formats.picture_files import read_picture
from ..stages.errors import InputError
from ..stages.frames import Array
from ..stages.imaging.display import visible
from . import sheets, truth
from .footage import read_frames
from .metrics import METRICS, grey
from .scenes import SCENES, SimulatedSweep, microscope, record

_CROP = 220


def stacks_of(name: str) -> Iterator[tuple[str, list[Array], SimulatedSweep | None]]:
    if name == "sim":
        for scene in SCENES:
            sweep = record(microscope(scene))
            yield scene, sweep.frames, sweep
        return
    path = Path(name)
    contents = sorted(path.iterdir()) if path.is_dir() else []
    firsts = [file for file in pictures_among(contents) if file.stem.endswith("_A")]
    for first in firsts:
        pair = first, first.with_stem(first.stem[:-1] + "B")
        yield first.stem[:-2], [read_picture(file)[0].pixels for file in pair], None
    if not firsts:
        for stack in [item for item in contents if item.is_dir()] or [path]:
            yield stack.name, read_frames(stack), None


def config_of(method: str) -> Config:
    name, *assignments = method.split(",")
    changes = (assignment.partition("=") for assignment in assignments)
    return Config().updated(
        {"method": name} | {key: parse_value(value) for key, _, value in changes}
    )


def score(result: Result, frames: list[Array], sweep: SimulatedSweep | None) -> dict[str, float]:
    if sweep:
        measures = {
            "MSE": truth.mse,
            "PSNR": truth.psnr,
            "SSIM": truth.ssim,
            "Correlation": truth.correlation,
        }
        scores = {name: measure(result.image, sweep.picture) for name, measure in measures.items()}
        return scores | {"Depth RMSE": truth.rmse(result.depth, sweep.height)}
    if len(frames) != 2 or frames[0].dtype != np.uint8:
        return {}
    planes = [grey(picture) for picture in (*frames, result.image)]
    return {name: metric(*planes) for name, metric in METRICS.items()}


@click.command()
@click.argument("data")
@click.argument("methods", nargs=-1, required=True)
@click.option("--sheet", type=Path, help="Draw, for each stack, the crop where they differ most.")
def main(data: str, methods: tuple[str, ...], sheet: Path | None) -> None:
    """Print the mean scores of METHODS, each NAME or NAME,KEY=VALUE,..., on DATA.

    DATA is `sim`, a folder of pairs (NAME_A and NAME_B), a folder of stacks, or one stack.
    """
    scores: dict[str, list[dict[str, float]]] = defaultdict(list)
    rows = []
    try:
        for name, frames, sweep in stacks_of(data):
            pictures = {f"{name}: truth": visible(sweep.picture)} if sweep else {}
            for method in methods:
                start = time.perf_counter()
                result = fuse(frames, config_of(method))
                seconds = time.perf_counter() - start
                scores[method].append(score(result, frames, sweep) | {"Seconds": seconds})
                pictures[method if pictures else f"{name}: {method}"] = visible(result.image)
            crop = sheets.most_disputed(list(pictures.values()), _CROP)
            rows.append(sheets.row({title: picture[crop] for title, picture in pictures.items()}))
    except InputError as error:
        raise click.UsageError(str(error)) from error
    columns = [key for key in scores[methods[0]][0] if all(key in s for s in scores[methods[0]])]
    print("| Method |", " | ".join(columns), "|\n" + "|---" * (len(columns) + 1) + "|")
    for method, found in scores.items():
        means = (np.mean([item[column] for item in found]) for column in columns)
        print(f"| {method} |", " | ".join(f"{mean:.4f}" for mean in means), "|")
    if sheet:
        sheets.save(rows, sheet)


if __name__ == "__main__":
    main()
