from functools import cache

import cv2
import numpy as np
import pytest

from sweepfuse.pipeline import Config, Stacker, fuse
from sweepfuse.pipeline.methods import grain
from sweepfuse.stages.imaging.filters import gaussian
from sweepfuse.tools.enlarged import interpolated_sweep, reduced
from sweepfuse.tools.scenes import SHAKE, microscope, record
from sweepfuse.tools.truth import psnr, psnr_in_own_geometry

SMALL = {"width": 192, "height": 144, "steps": 20}


@cache
def faint(**changes):
    return record(microscope("faint", **SMALL, **changes))


def enlarged(picture, factor, interpolation=cv2.INTER_CUBIC):
    return cv2.resize(picture, None, fx=factor, fy=factor, interpolation=interpolation)


@pytest.fixture
def grains(monkeypatch):
    found, measure = [], grain.grain_of
    monkeypatch.setattr(grain, "grain_of", lambda *a: found.append(measure(*a)) or found[-1])
    return found


@pytest.mark.parametrize("scene", ["faint", "glints"])
def test_a_stack_that_is_enlarged_with_its_noise_fuses_as_well(scene):
    truth, scores = interpolated_sweep(scene, 1, **SMALL).picture, []
    for factor in (1, 2, 4, 8):
        picture = fuse(interpolated_sweep(scene, factor, **SMALL).frames).image
        scores.append(psnr(reduced(picture, factor), truth))
    assert max(scores) - min(scores) < 1


@pytest.mark.parametrize(
    ("factor", "interpolation", "changes"),
    [
        (2.25, cv2.INTER_LINEAR, {}),
        (3, cv2.INTER_LANCZOS4, {"bits": 16, "colour": False}),
        (4, cv2.INTER_CUBIC, SHAKE),
    ],
)
def test_an_interpolating_camera_gets_its_noise_averaged(factor, interpolation, changes):
    sweep = faint(**changes)
    *frames, truth = (enlarged(p, factor, interpolation) for p in (*sweep.frames, sweep.picture))
    stacker = Stacker()
    for frame in frames:
        stacker.add(frame)
    noisy, cleaned = stacker.preview(), stacker.result().image
    assert psnr_in_own_geometry(cleaned, truth) > psnr_in_own_geometry(noisy, truth) + 3


def test_a_hair_that_is_finer_than_the_grain_is_kept(grains):
    frames = [enlarged(frame, 4).astype(np.float32) for frame in faint(noise=3).frames]
    hair = np.zeros(frames[0].shape, np.float32)
    hair[100:160, 301] = 80
    frames = [frame - gaussian(hair, abs(at - 9)) for at, frame in enumerate(frames)]
    picture = fuse([frame.clip(0, 255).astype(np.uint8) for frame in frames]).image
    assert grains[0].side == 4
    across = picture[110:150, 299:304].mean(axis=(0, 2))
    assert (across[0] + across[4]) / 2 - across[2] > 70


def test_a_crisp_picture_with_smoothed_noise_is_left_alone(grains):
    """As from a camera that filters its noise, and keeps the edges."""
    rng = np.random.default_rng(0)
    frames = record(microscope("tissue", **SMALL, noise=0)).frames
    noisy = [frame + 10 * gaussian(rng.normal(size=frame.shape), 1) for frame in frames]
    fuse([frame.clip(0, 255).astype(np.uint8) for frame in noisy])
    assert grains == [None]


@pytest.mark.parametrize("scene", ["faint", "tissue", "soft", "cells", "print"])
def test_neither_white_noise_nor_a_change_of_focus_is_grain(scene, grains):
    fuse(record(microscope(scene, width=320, height=240, steps=8, jpeg=None, **SHAKE)).frames)
    assert grains == [None]


@pytest.mark.parametrize("seed", range(4))
def test_nor_is_the_shake_of_a_specimen_with_no_plain_part(seed, grains):
    scope = microscope("tissue", width=160, height=120, steps=8, blur=3, seed=seed, **SHAKE)
    fuse(record(scope).frames)
    assert grains == [None]


def test_noise_that_has_to_be_left_is_told_with_its_cure():
    stacker = Stacker(Config().updated({"fuse.memory": 4}))
    for frame in faint().frames:
        stacker.add(enlarged(frame, 4))
    warnings = stacker.result().description.warnings
    assert any("4 px wide" in each and "fuse.memory" in each for each in warnings)
