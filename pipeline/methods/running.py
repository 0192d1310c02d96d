"""Runs the method that the settings name, and refuses input that it cannot take."""

import logging
from collections.abc import Callable
from pkgutil import resolve_name

from ...stages.errors import InputError
from ...stages.frames import FrameFormat
from ...stages.stack import Fusion, Stack
from ..config import Config
from .exposure import with_exposure_mended
from .grain import without_coarse_noise
from .hindsight import with_frames_in_place
from .moving.parts import MovingParts
from .moving.suspicion import suspicion, without_movers_as_bands
from .per_channel import fuse_each, with_own_focus
from .surfaces.prefer import with_preferred_surface
from .surfaces.slab import with_slab_only
from .table import METHODS

log = logging.getLogger(__name__)


def most_frames(name: str, form: FrameFormat) -> int | None:
    """How many frames of this format a method takes, or None if there is no limit."""
    most, pixels = METHODS[name].most_pixels, form.height * form.width
    if most is None:
        return None
    return 0 if pixels > most else 1 + 4 * most // pixels


def require_feasible(name: str, form: FrameFormat, frames: int) -> None:
    """Refuse at once what a linear programme would take hours over."""
    most = most_frames(name, form)
    if most is not None and max(frames, 1) > most:
        problem = f"{frames} frames of {form} are" if most else f"{form} is"
        raise InputError(
            f"{problem} too much for {name}, which takes {METHODS[name].most_pixels:,} pixels a "
            "frame and four times that in all. Use --method cli-s, which decides nearly the same "
            "in milliseconds."
        )


def run_method(stack: Stack, config: Config) -> tuple[Fusion, list[str]]:
    """What the method makes of the stack, and what the user should be told about that."""
    require_feasible(config.method, stack.form, len(stack.slices))
    suspected = suspicion(stack, config)
    stack, notices = with_exposure_mended(without_movers_as_bands(stack, suspected), config)
    if not any(suspected):
        return _run_at_rest(stack, config, notices)
    parts = MovingParts(stack, suspected, config)
    fusion, notices = _run_at_rest(parts.stack, config, notices + parts.notices)
    return parts.finished(fusion), notices


def _run_at_rest(stack: Stack, config: Config, notices: list[str]) -> tuple[Fusion, list[str]]:
    method = METHODS[config.method]
    stack, about_places = with_frames_in_place(stack, config)
    stack, about_slab = with_slab_only(stack, config)
    notices += about_places + about_slab
    each = config.measure.channel == "each" and stack.form.channels > 1
    from_slices = config.method == "auto" and stack.blended is None
    if (method.needs_every_frame or each or from_slices) and stack.lacks_frames:
        log.warning(
            "%s needs the whole stack, but only %d of its %d frames fitted in memory. "
            "Raise fuse.memory to use them all.",
            "Deciding for each channel" if each else config.method,
            len(stack.slices),
            stack.needed_frames,
        )
    fuse: Callable[[Stack, Config], Fusion] = resolve_name(f"{__package__}.{method.function}")
    fusion = fuse_each(fuse, stack, config) if each else fuse(stack, config)
    if config.method == "auto":
        fusion, about_noise = without_coarse_noise(fusion, stack, config)
        fusion, about_channels = with_own_focus(fusion, stack, config)
        notices += about_noise + about_channels
    fusion, about_surfaces = with_preferred_surface(fusion, stack, config)
    return fusion, notices + about_surfaces
