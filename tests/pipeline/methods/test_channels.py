"""Stains get their own focus without being asked, and the colours of one scene never do."""

import numpy as np
import pytest
from layers import FRAMES, HEIGHT, Counted, coloured, swept, taken, texture

from sweepfuse.pipeline import Config, Stacker, fuse
from sweepfuse.tools.footage import read_frames
from sweepfuse.tools.truth import psnr


def stains(*heights):
    """The frames, and what is sharp in them."""
    dyes = [texture(seed) for seed in range(len(heights))]
    light = np.stack([swept(*pair) for pair in zip(dyes, heights, strict=True)], axis=-1)
    return taken(light, 255 if len(dyes) == 3 else 4095), np.dstack(dyes)


@pytest.mark.parametrize("heights", [(2, 6), (1, 4, 7)])
def test_stains_that_lie_apart_are_all_sharp_and_share_one_plane_of_heights(heights):
    frames, truth = stains(*heights)
    result = fuse(frames)
    white = 255 if frames.dtype == np.uint8 else 4095
    assert np.sqrt(np.mean((result.image / white - truth) ** 2, axis=(0, 1))).max() < 1.5 / 255
    assert result.depth.shape == result.confidence.shape == truth.shape[:2]
    (notice,) = result.description.warnings
    assert "its own focus" in notice


def test_asked_for_each_channel_gets_its_true_height():
    result = fuse(stains(2, 6)[0], Config().updated({"measure.channel": "each"}))
    assert np.median(result.depth, axis=(0, 1)) == pytest.approx((2, 6), abs=0.1)
    assert not result.description.warnings


def test_the_setting_is_named_if_the_frames_have_been_let_go():
    stacker = Stacker(Config().updated({"fuse.memory": 1}))
    for z, frame in enumerate(stains(2, 6)[0]):
        stacker.add(frame, z)
    (warning,) = stacker.result().description.warnings
    assert "may be soft" in warning
    assert "measure.channel=each" in warning


def test_stains_at_one_height_are_read_once():
    frames = Counted(stains(HEIGHT, HEIGHT)[0])
    assert not fuse(frames).description.warnings
    assert frames.readings <= FRAMES + 1


def test_chromatic_aberration_does_not_part_the_colours():
    planes = [swept(coloured()[..., c].copy(), HEIGHT + c - 1) for c in range(3)]
    frames = Counted(taken(np.stack(planes, axis=-1)))
    result = fuse(frames)
    assert not result.description.warnings
    assert frames.readings <= FRAMES + 1
    assert psnr(result.image, taken(coloured())) > 30


@pytest.mark.parametrize("name", ["micro-leaves", "micro-blood"])
def test_nor_does_it_in_real_stacks_whose_blue_is_a_frame_late(data, name):
    frames = np.array(read_frames(data / "stacks" / name))
    frames[1:, ..., 2] = frames[:-1, ..., 2].copy()
    assert not any("own focus" in text for text in fuse(frames).description.warnings)
