"""The speed benchmark: each row beside its baseline in the same run. Keep the machine quiet."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

import click
import cv2
import numpy as np

from ..pipeline import Config
from ..pipeline.methods import anisotropic
from ..pipeline.report import LiveReport
from ..stages.buffers import Canvas, Slot
from ..stages.decide.cli_s import CliS
from ..stages.frames import Array, FrameFormat
from ..stages.fuse.fuser import Fuser
from ..stages.measure.measurer import Measurer
from ..stages.pose import IDENTITY
from ..stages.refine.anisotropic import smooth_depth
from .baseline import PlainCliS
from .footage import footage, write_raw
from .papers import STEADY, stack_of
from .programs import SWEEPFUSE, live, timed
from .rivals import commands_in, program

_FULL_HD = 1920, 1080
_FRAMES = 600
_FOCUSWEAVE = """
import sys, time, numpy, focusweave
frames = numpy.load(sys.argv[1])
stacker = focusweave.StreamingFocusStacker(frames.shape[2:0:-1], on_preview=lambda *_: None)
start = time.perf_counter()
for frame in frames:
    stacker.add_image(frame)
print(len(frames) / (time.perf_counter() - start))
"""

Row = tuple[str, str, str, float]
"""The work, our figure, the baseline's, and the ratio that the target is stated in."""


class Bench:
    def __init__(self, stack: Path | None, scratch: Path) -> None:
        self._stack, self._scratch = stack, scratch

    @cached_property
    def _frames(self) -> list[Array]:
        return footage(self._stack, _FULL_HD)

    @cached_property
    def _raw(self) -> Path:
        return write_raw(self._frames, self._scratch / "raw.tif")

    def _chain(
        self, *flags: object, viewers: tuple[bool, ...] = (True,), raw: Path | None = None
    ) -> LiveReport:
        with live(raw or self._raw, "--loop", "--frames", _FRAMES, *flags) as run:
            for reads in viewers:
                run.watch(reads=reads)
        click.echo(f"{flags} {run.report.fps} fps; ms a frame: {run.report.stage_ms}", err=True)
        return run.report

    @cached_property
    def _watched(self) -> LiveReport:
        return self._chain()

    def chain(self) -> Iterator[Row]:
        ours, plain = self._watched.fps, _plain_fps(self._frames)
        yield (
            "Live chain, 1080p, one viewer",
            f"{ours:.1f} fps",
            f"plain loop, {plain:.1f}",
            ours / plain,
        )

    def streaming_rival(self) -> Iterator[Row]:
        np.save(frames := self._scratch / "frames.npy", self._frames)
        command = [program("focusweave", "python"), "-c", _FOCUSWEAVE, str(frames)]
        ours, theirs = self._watched.fps, float(subprocess.check_output(command))
        yield "The same", f"{ours:.1f} fps", f"focusweave, {theirs:.1f}", ours / theirs

    def latency(self) -> Iterator[Row]:
        for share in (0.8, 0.5):
            fps = share * self._watched.fps
            report = self._chain("--fps", fps)
            p99, rate = report.latency_ms.p99, report.refinements * report.fps / report.frames_fused
            ours = f"p99 {p99:.0f} ms, {report.frames_dropped} drops, {rate:.1f} refinements/s"
            yield (
                f"Capture to fused at {share:.0%} of capacity",
                ours,
                f"period {1000 / fps:.1f} ms",
                p99 * fps / 1000,
            )

    def recording(self) -> Iterator[Row]:
        ours, without = self._chain("--record", "a.mp4").fps, self._watched.fps
        yield (
            "Recording as well",
            f"{ours:.1f} fps",
            f"not recording, {without:.1f}",
            ours / without,
        )

    def viewers(self) -> Iterator[Row]:
        crowd = (False, *[True] * 5)
        alone, ours = np.mean(
            [[self._chain(viewers=v).fps for v in ((), crowd)] for _ in range(2)], 0
        )
        yield (
            "Five viewers, and one that never reads",
            f"{ours:.1f} fps",
            f"none, {alone:.1f}",
            ours / alone,
        )

    def stack(self) -> Iterator[Row]:
        if self._stack is None:
            return
        out = self._scratch / "out.png"
        ours, memory = min(timed([*SWEEPFUSE, "stack", self._stack, "-o", out]) for _ in range(2))
        for rival in ("focusweave", "openfocus", "shinestacker"):
            (scratch := self._scratch / rival).mkdir()
            (command,) = commands_in(scratch, rival, self._stack, out, moves=True)
            theirs, their_memory = timed(command, scratch)
            beside = f"{rival}, {theirs:.1f} s, {their_memory:.0f} MB"
            yield "`stack`, whole process", f"{ours:.1f} s, {memory:.0f} MB", beside, theirs / ours

    def kernels(self) -> Iterator[Row]:
        config, form = Config(method="cli-s"), FrameFormat.of(self._frames[0])
        slot, measurer = Slot.create(form), Measurer(config.live_measure, form)
        decision = CliS(form.size, form.response_dtype, config.decide.window)
        fuser = Fuser(config.fuse, form, Canvas.create(form))
        times = []
        for number, frame in enumerate(self._frames):
            marks = [time.perf_counter()]
            for work in (
                lambda frame=frame: np.copyto(slot.pixels, frame),
                lambda: measurer.measure(slot),
                lambda: decision.decide(slot.response, IDENTITY, slot.wins),
                lambda number=number: fuser.paint(slot, IDENTITY, number),
            ):
                work()  # type: ignore[no-untyped-call]
                marks.append(time.perf_counter())
            times.append(np.diff(marks) * 1000)
        copy, *parts = np.median(times, axis=0)
        ours = " + ".join(f"{part:.1f}" for part in parts) + " ms"
        yield (
            "Measure, decide and fuse, `cli-s`, one core",
            ours,
            f"one copy, {copy:.2f} ms",
            sum(parts) / copy,
        )

    def refinement(self) -> Iterator[Row]:
        stack = stack_of(footage(self._stack, (1024, 1024)))
        evidence = anisotropic.measure(stack, STEADY)
        for _ in range(2):
            start = time.perf_counter()
            depth = smooth_depth(evidence, stack.composite, STEADY.refine)
            ours = time.perf_counter() - start
        further = depth
        for _ in range(20):
            further = smooth_depth(evidence, stack.composite, STEADY.refine, further)
        off = f"{np.median(np.abs(further - depth)):.3f} frames from 20 times the work"
        yield (
            "Anisotropic refinement, 1024²",
            f"{ours:.2f} s, median {off}",
            "the paper's GPU, 4.2 s",
            4.2 / ours,
        )

    def start(self) -> Iterator[Row]:
        bare = min(_seconds([SWEEPFUSE[0], "-c", "import cv2, numba"]) for _ in range(3))
        beside = f"importing OpenCV and numba, {bare:.2f} s"
        began = time.perf_counter()
        with live("sim", "--frames", 30) as run, run.request("/api/preview.jpg") as connection:
            connection.recv(1)
            ours = time.perf_counter() - began
        yield "Start to first preview", f"{ours:.1f} s", beside, ours / bare
        ours = min(_seconds([*SWEEPFUSE, "--help"]) for _ in range(3))
        yield "`--help`", f"{ours:.2f} s", beside, ours / bare

    def sizes(self) -> Iterator[Row]:
        for size in ((640, 480), (1280, 720), (3840, 2160)):
            frames = footage(self._stack, size)
            ours = self._chain(raw=write_raw(frames, self._scratch / "sized.tif")).fps
            plain = _plain_fps(frames)
            yield (
                f"Live chain, {size[0]}×{size[1]}",
                f"{ours:.1f} fps",
                f"plain loop, {plain:.1f}",
                ours / plain,
            )


def _plain_fps(frames: list[Array]) -> float:
    loop, start = PlainCliS(frames[0]), time.perf_counter()
    for frame in frames[1:]:
        loop.add(frame)
    return (len(frames) - 1) / (time.perf_counter() - start)


def _seconds(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


ROWS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    name: row for name, row in vars(Bench).items() if not name.startswith("_")
}


@click.command()
@click.argument(
    "stack", type=click.Path(exists=True, resolve_path=True, path_type=Path), required=False
)
@click.option("--only", multiple=True, type=click.Choice(list(ROWS)))
def main(stack: Path | None, only: tuple[str, ...]) -> None:
    """Print a Markdown table, measured on the frames of STACK or on a shaking simulation."""
    cv2.setNumThreads(1)
    print("| Work | Ours | Beside | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(stack, Path(scratch))
        for name in only or ROWS:
            for work, ours, beside, ratio in ROWS[name](bench):
                print(f"| {work} | {ours} | {beside} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
