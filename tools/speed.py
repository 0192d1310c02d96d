"""The speed benchmark: `python -m sweepfuse.tools.speed [STACK]`, on a quiet machine."""

import tempfile
import time
from pathlib import Path

import click
import cv2

from ..pipeline import Config, Pipeline
from ..pipeline.report import LiveReport
from ..stages.frames import Array
from .baseline import PlainCliS
from .footage import footage, write_raw

_PASSES = 5


def plain_fps(frames: list[Array]) -> float:
    cv2.setNumThreads(1)
    loop, start = PlainCliS(frames[0]), time.perf_counter()
    for frame in frames[1:]:
        loop.add(frame)
    return (len(frames) - 1) / (time.perf_counter() - start)


def run_chain(path: Path, frames: int) -> LiveReport:
    config = Config().updated({"capture.loop": True, "capture.frames": frames})
    with Pipeline(path, config) as pipeline:
        pipeline.wait()
        return pipeline.report()


@click.command()
@click.argument("stack", type=Path, required=False)
def main(stack: Path | None) -> None:
    """Time the live chain beside a plain CLI-S loop, on STACK or on a shaking simulation."""
    for size in ((1280, 720), (1920, 1080)):
        frames = footage(stack, size)
        with tempfile.TemporaryDirectory() as folder:
            report = run_chain(write_raw(frames, Path(folder, "raw.tif")), _PASSES * len(frames))
        plain = plain_fps(frames)
        ratio = report.fps / plain
        print(f"{size[0]}×{size[1]}: {report.fps:.1f} frames/s, {ratio:.2f}× the plain {plain:.1f}")
        print(f"  ms a frame: {report.stage_ms}; {report.refinements} refinements")


if __name__ == "__main__":
    main()
