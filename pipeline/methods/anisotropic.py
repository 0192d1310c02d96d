"""The method `anisotropic`: a stack in; a picture rendered from its smoothed depth map out.

This is all of Boshtayeva et al., at full resolution (see `stages/refine/anisotropic.py`).
"""

import numpy as np

from ...stages.decide.sharpest import Sharpest
from ...stages.imaging.filters import gaussian
from ...stages.measure.table import MEASURES
from ...stages.refine.anisotropic import Evidence, smooth_depth
from ...stages.stack import Fusion, Stack, typical_step
from ..config import Config
from .aligned import aligned_frames, render_depth

_PAIR_ALPHA = 10.0
"""Replaces the default `refine.alpha` for two frames, which say little at any one pixel; the paper
too smooths pairs much harder. Higher gives cleaner regions, and loses small ones.
"""


def fuse(stack: Stack, config: Config) -> Fusion:
    step = np.float32(typical_step(stack.positions))
    evidence = measure(stack, config)
    settings = config.refine
    if len(stack.records) == 2 and settings.alpha == Config().refine.alpha:
        settings = settings.model_copy(update={"alpha": _PAIR_ALPHA})
    # The second round is guided by the picture that the first one gave (section 2.2.2).
    image, depth = stack.composite, None
    for _ in range(2):
        depth = smooth_depth(evidence, image, settings, depth)
        image = render_depth(stack, depth * step, config)
    assert depth is not None
    return Fusion(image, depth * step, np.mean([item.confidence for item in evidence], axis=0))


def measure(stack: Stack, config: Config) -> list[Evidence]:
    """For each measure its initial depth map in steps, and the confidence of equation 8."""
    step, sigma = typical_step(stack.positions), config.measure.sigma
    names = (config.measure.kind or "hessian", *config.measure.others)
    measures = [(MEASURES[name], Sharpest(stack.geometry.size)) for name in names]
    for frame in aligned_frames(stack, config):
        for kind, sharpest in measures:
            response = kind.respond(gaussian(frame.grey, kind.sigma if sigma is None else sigma))
            sharpest.add(response, frame.inside, frame.position / step)
    return [
        Evidence(best.position, (best.response > kind.chance * best.noise).astype(np.float32))
        for kind, best in measures
    ]
