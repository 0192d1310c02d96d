"""The methods `cli` and `cli-v`: a stack in; a picture chosen by linear programmes out.

The programmes of Calderón et al. (see `stages/decide/cli_s.py`) take two pictures, so each frame in
turn is set against the winners so far.
"""

from collections.abc import Callable

import numpy as np

from ...stages.decide.sharpest import Sharpest
from ...stages.frames import Array
from ...stages.imaging.filters import gaussian
from ...stages.measure.table import MEASURES
from ...stages.stack import Fusion, Stack
from ..config import Config
from .aligned import aligned_frames


def whole(stack: Stack, config: Config) -> Fusion:
    from ...stages.decide.linear_programme import cli  # SciPy's optimisers take a while to load

    return _fuse(stack, config, cli)


def by_windows(stack: Stack, config: Config) -> Fusion:
    from ...stages.decide.linear_programme import cli_v

    return _fuse(stack, config, cli_v)


def _fuse(stack: Stack, config: Config, stays: Callable[[Array], Array]) -> Fusion:
    measure = MEASURES[config.measure.kind or "laplacian8"]
    sharpest, image = Sharpest(stack.geometry.size), stack.composite.copy()
    depth, kept = np.zeros((2, *stack.geometry.size), np.float32)
    for number, frame in enumerate(aligned_frames(stack, config)):
        response = measure.respond(gaussian(frame.grey, config.measure.sigma or 0))
        sharpest.add(response, frame.inside, frame.position)
        wins = frame.inside & ~stays((kept - response) * frame.inside) if number else frame.inside
        kept[wins], depth[wins], image[wins] = response[wins], frame.position, frame.pixels[wins]
    return Fusion(image, depth, sharpest.confidence())
