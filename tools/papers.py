"""The papers' own comparisons, run again on simulated data and printed as Markdown."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click
import numpy as np

from ..pipeline import Config, fuse
from ..pipeline.core.chain import InlineChain
from ..pipeline.methods import anisotropic, labeled_laplacian
from ..pipeline.methods.aligned import render_depth
from ..stages.capture.settings import SimSettings
from ..stages.capture.sim.microscope import Microscope
from ..stages.capture.sim.optics import Layer
from ..stages.frames import Array, Frame, FrameFormat
from ..stages.refine.labeled_laplacian import labeled_propagation, propagate
from ..stages.stack import Stack
from .scenes import SimulatedSweep, Textures, calderon_pair, microscope, record
from .truth import mse, psnr, rmse

STEADY = Config().updated({"registration.model": "none", "decide.order": "even"})
Table = Iterable[Sequence[Any]]


def stack_of(frames: Sequence[Array]) -> Stack:
    chain = InlineChain(STEADY, FrameFormat.of(frames[0]))
    for frame in frames:
        chain.add(Frame(frame))
    return chain.freeze().stack


def measures() -> Table:
    """Boshtayeva et al., tables 2 to 4: MSE of the picture, 13 frames of 512×512."""
    sweep = record(microscope("leaf", width=512, height=512, steps=13))
    stack = stack_of(sweep.frames)
    yield "Measure", "Raw", "Isotropic", "Anisotropic"
    six = ["gradient", "laplacian", "hessian", "trace", "determinant", "variance"]
    for kind, *others in [*([name] for name in six), ["laplacian", "hessian", "trace"]]:
        config = STEADY.updated({"measure.kind": kind, "measure.others": others})
        raw = render_depth(stack, anisotropic.measure(stack, config)[0].depth, config)
        smoothed = (
            anisotropic.fuse(stack, config.updated({"refine.isotropic": isotropic})).image
            for isotropic in (True, False)
        )
        errors = [f"{mse(picture, sweep.picture):.1f}" for picture in (raw, *smoothed)]
        yield " + ".join([kind, *others]), "" if others else errors[0], *errors[1:]


def surfaces() -> Table:
    """Boshtayeva et al., table 6: RMSE of the depth in frames, 60 frames of 300×300."""
    y, x = np.mgrid[-1:1:300j, -1:1:300j]
    shapes = {
        "slope": (x, 0.12),
        "sinusoid": (np.sin(2 * np.pi * x), 0.46),
        "wave": (np.cos(2 * np.pi * np.hypot(x, y)), 0.58),
    }
    yield "Surface", "Paper", "`anisotropic`", "`auto`"
    for name, (shape, published) in shapes.items():
        textures = Textures(x.shape, np.random.default_rng(0), ())
        settings = SimSettings(width=300, height=300, steps=60, blur=8)
        sweep = record(Microscope(settings, [textures.ground(0.5 + 0.42 * shape)]))
        depths = (fuse(sweep.frames, STEADY, method=m).depth for m in ("anisotropic", "auto"))
        yield name, published, *(f"{rmse(depth, sweep.height):.2f}" for depth in depths)


def programmes() -> Table:
    """Calderón et al., table 1: pixels told apart rightly, on a synthetic pair of 256×256."""
    *pair, truth = calderon_pair(256)
    yield "Method", "Right, %", "Seconds", "Paper (512×512), %"
    for method, published in (("cli", 98.38), ("cli-v", 97.10), ("cli-s", 98.39)):
        config = STEADY.updated({"method": method, "decide.window": 31})
        fuse([frame[:32, :32] for frame in pair], config)
        start = time.perf_counter()
        right = (np.rint(fuse(pair, config).depth) == truth).mean()
        yield f"`{method}`", f"{100 * right:.2f}", f"{time.perf_counter() - start:.3f}", published


def plane_beside_step() -> SimulatedSweep:
    """A slanted plane with a bold pattern, and in front of its right half a flat, bright one."""
    y, x = np.mgrid[:240, :320]
    pattern = np.where((x // 16 + y // 16)[..., None] % 2, [0.02, 0.04, 0.15], [0.4, 0.2, 0.05])
    plain = np.where((x % 40 < 2)[..., None], 0.3, [0.8, 0.8, 0.6])
    layers = [(pattern, 0.1 + 0.3 * y / 240, x >= 0), (plain, 0.85 + 0 * x, x > 170)]
    settings = SimSettings(width=320, height=240, steps=20, blur=3)
    return record(
        Microscope(settings, [Layer(*(np.asarray(p, np.float32) for p in l_)) for l_ in layers])
    )


def propagation() -> Table:
    """Li et al., figure 6: RMSE of the depth in frames, on a textured plane beside a depth step."""
    sweep = plane_beside_step()
    depth, sources, guide = labeled_laplacian.sparse_depth(stack_of(sweep.frames), STEADY)
    results = {
        "coarse (no guide)": propagate(depth, sources, guide, np.zeros_like(sources)),
        "plain matting": propagate(depth, sources, guide, np.ones_like(sources)),
        "labeled": labeled_propagation(depth, sources, guide),
    }
    yield "Propagation", "On the plane", "Within 15 px of the step"
    for name, dense in results.items():
        parts = np.s_[:, :150], np.s_[:, 156:186]
        yield name, *(f"{rmse(dense[part], sweep.height[part]):.2f}" for part in parts)


def pyramids() -> Table:
    """Bergenroth and Bankell: PSNR in dB."""
    tuned = {"pyramid.exponent": 8, "pyramid.window": 7}
    yield "Scene", "`pixel`", "`pyramid`", "`pyramid`, exponent 8 and window 7"
    for scene, steps in (("tissue", 6), ("tissue", 30), ("bristles", 20)):
        sweep = record(microscope(scene, steps=steps))
        runs: list[tuple[str, dict[str, int]]] = [
            ("pixel", {}),
            ("pyramid", {}),
            ("pyramid", tuned),
        ]
        pictures = (fuse(sweep.frames, STEADY.updated(more), method=m).image for m, more in runs)
        yield f"{scene}, {steps} frames", *(f"{psnr(p, sweep.picture):.1f}" for p in pictures)


EXPERIMENTS: dict[str, Callable[[], Table]] = {
    run.__name__: run for run in (measures, surfaces, programmes, propagation, pyramids)
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(EXPERIMENTS)))
def main(names: tuple[str, ...]) -> None:
    """Run the named comparisons, or all."""
    for name in names or EXPERIMENTS:
        head, *rows = EXPERIMENTS[name]()
        print(f"\n{EXPERIMENTS[name].__doc__}\n")
        for cells in (head, ["---"] * len(head), *rows):
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
