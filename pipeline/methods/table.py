"""The methods by name."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from ...stages.errors import InputError
from ...stages.frames import FrameFormat
from ...stages.stack import Fusion, Stack
from ..config import Config
from ..config.model import MethodName
from . import anisotropic, auto, cab, cli_s, labeled_laplacian, linear_programmes, sml
from .per_channel import fuse_each

log = logging.getLogger(__name__)


class Method(NamedTuple):
    fuse: Callable[[Stack, Config], Fusion]
    needs_every_frame: bool = True
    most_pixels: int | None = None
    """In one frame; and four times as many in all the frames after the first."""


METHODS: dict[MethodName, Method] = {
    "auto": Method(auto.fuse, needs_every_frame=False),
    "cli-s": Method(cli_s.fuse, needs_every_frame=False),
    "cli-v": Method(linear_programmes.by_windows, most_pixels=640 * 480),
    "cli": Method(linear_programmes.whole, most_pixels=256 * 256),
    "anisotropic": Method(anisotropic.fuse),
    "labeled-laplacian": Method(labeled_laplacian.fuse),
    "cab": Method(cab.fuse),
    "pyramid": Method(sml.pyramid),
    "pixel": Method(sml.pixel),
}


def require_feasible(name: MethodName, form: FrameFormat, frames: int) -> None:
    """Refuse at once what a linear programme would take hours over."""
    most, pixels = METHODS[name].most_pixels, form.height * form.width
    if most and (pixels > most or pixels * (frames - 1) > 4 * most):
        problem = f"{form} is" if pixels > most else f"{frames} frames of {form} are"
        raise InputError(
            f"{problem} too much for {name}, which takes {most:,} pixels a frame and four times "
            "that in all. Use --method cli-s, which decides nearly the same in milliseconds."
        )


def run_method(stack: Stack, config: Config) -> Fusion:
    method = METHODS[config.method]
    require_feasible(config.method, stack.form, len(stack.slices))
    each = config.measure.channel == "each" and stack.form.channels > 1
    if (method.needs_every_frame or each) and len(stack.slices) < len(stack.records):
        log.warning(
            "%s needs the whole stack, but only %d of its %d frames fitted in memory. "
            "Raise fuse.memory to use them all.",
            "Deciding for each channel" if each else config.method,
            len(stack.slices),
            len(stack.records),
        )
    return fuse_each(method.fuse, stack, config) if each else method.fuse(stack, config)
