import tracemalloc

import numpy as np
import pytest

from sweepfuse.pipeline import Config, Stacker, fuse
from sweepfuse.pipeline.core.chain import InlineChain
from sweepfuse.pipeline.methods.projections import maximum, mean, median
from sweepfuse.stages.frames import Frame, FrameFormat

STEADY = Config().updated({"registration.model": "none"})
BY_NUMPY = {"max": np.nanmax, "mean": np.nanmean, "median": np.nanmedian}


@pytest.mark.parametrize("method", BY_NUMPY)
@pytest.mark.parametrize(
    ("dtype", "channels", "low", "high", "count"),
    [("uint8", (3,), 0, 256, 6), ("uint16", (2,), 0, 65536, 7), ("int16", (), -900, -100, 4)],
)
def test_a_projection_is_numpys(method, dtype, channels, low, high, count):
    frames = np.random.default_rng(0).integers(low, high, (count, 40, 50, *channels), dtype)
    image = fuse(frames, STEADY, method=method).image
    assert image.dtype == dtype
    assert np.array_equal(image, np.rint(BY_NUMPY[method](frames, axis=0)))


def stack_of(frames, config):
    chain = InlineChain(config, FrameFormat.of(frames[0]), streamed=False)
    for frame in frames:
        chain.add(Frame(frame))
    return chain.freeze().stack


@pytest.mark.parametrize("method", BY_NUMPY)
def test_only_the_frames_that_reach_a_pixel_count(shaky_sweep, method):
    stack = stack_of(shaky_sweep.frames, Config(method=method))
    layers = []
    for item in stack.slices:
        placement = stack.placement(item.record)
        layers.append(np.where(placement.mask()[..., None], placement.aligned(item.read()), np.nan))
    assert np.isnan(layers).any()
    in_bands = Config(method=method).updated({"fuse.memory": 2})
    fusion = {"max": maximum, "mean": mean, "median": median}[method](stack, in_bands)
    assert np.array_equal(fusion.image, np.rint(BY_NUMPY[method](layers, axis=0)))
    assert np.median(np.abs(fusion.depth - shaky_sweep.height)) < 1


def test_the_median_of_a_long_stack_keeps_to_the_budget():
    frames = np.random.default_rng(0).integers(0, 256, (150, 128, 256), np.uint8)
    config = STEADY.updated({"method": "median"})
    stack, tight = stack_of(frames, config), config.updated({"fuse.memory": 2})
    tracemalloc.start()
    image = median(stack, tight).image
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6 < frames.nbytes / 2
    assert np.array_equal(image[..., 0], np.rint(np.median(frames, axis=0)))


def test_frames_that_do_not_fit_are_read_again_or_else_missed_aloud(sweep, caplog):
    config = STEADY.updated({"method": "max", "fuse.memory": 1})
    assert np.array_equal(fuse(sweep.frames, config).image, np.max(sweep.frames, axis=0))
    assert "fitted in memory" not in caplog.text
    stacker = Stacker(config)
    for frame in sweep.frames:
        stacker.add(frame)
    stacker.result()
    assert caplog.text.count("only 4 of its 16 frames fitted in memory") == 1
