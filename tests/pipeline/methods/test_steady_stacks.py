"""On a stack that needs no correction, the defaults do no harm."""

import numpy as np
import pytest
from steady_stacks import FLUORESCENT, LIT

from sweepfuse.pipeline import Config, fuse
from sweepfuse.tools.truth import rmse

UNREGISTERED = Config().updated({"registration.model": "none"})


def loss(kind, seed):
    """The decibels by which the default picture is worse than the unregistered one."""
    frames, truth = kind(np.random.default_rng(seed))
    default, plain = fuse(list(frames)), fuse(list(frames), UNREGISTERED)
    assert default.description.counts.frames_rejected == 0
    return 20 * np.log10(rmse(default.image, truth) / rmse(plain.image, truth))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", [*FLUORESCENT, *LIT])
def test_the_default_is_never_worse_than_no_registration(kind, seed):
    assert loss(kind, seed) < 0.3
