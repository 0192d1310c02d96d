"""Frames that are too dark, too bright, clipped or banded do not spoil the stack."""

from functools import cache

import numpy as np
import pytest
from layers import FRAMES, HEIGHT, SIZE, Counted, coloured, swept, taken, texture

from sweepfuse.pipeline import Config, Stacker, fuse
from sweepfuse.stages.imaging.filters import gaussian
from sweepfuse.tools.truth import psnr

TRUTH = taken(coloured())
STEADY = Config().updated({"registration.model": "none"})
FLICKER = np.float32([1.2, 1, 0.85, 1.25, 1.1, 0.9, 1.15, 0.8, 1.05])


@cache
def unspoilt(method="auto"):
    return fuse(taken(swept(coloured())), method=method)


def exposed(frames, factor, where=np.s_[:]):
    light = swept(coloured())
    for number in frames:
        light[number][where] *= factor
    return taken(light)


def stacker_of(frames, config=None):
    stacker = Stacker(config)
    for frame in frames:
        stacker.add(frame)
        stacker.preview()
    return stacker


@pytest.mark.parametrize("method", ["auto", "cli-s", "pixel"])
@pytest.mark.parametrize("factor", [0.08, 0.9, 2.5])
def test_the_result_has_the_brightness_of_the_typical_frame(method, factor):
    result, expected = fuse(exposed([0], factor), method=method), unspoilt(method)
    assert result.image.mean() == pytest.approx(TRUTH.mean(), rel=0.01)
    assert psnr(result.image, TRUTH) > psnr(expected.image, TRUTH) - 0.5
    assert np.percentile(np.abs(result.depth - expected.depth), 95) < 0.3
    first, *others = (np.mean(frame.gain) for frame in result.description.frames)
    assert first == pytest.approx(1 / factor, rel=0.1)
    assert others == pytest.approx([1] * len(others), abs=0.01)


@pytest.mark.parametrize("factor", [0.08, 2.5])
def test_the_preview_follows_the_typical_frame_and_takes_no_noise_from_a_dark_one(factor):
    preview = stacker_of(exposed([0], factor)).preview()
    assert psnr(preview, TRUTH) > psnr(unspoilt().image, TRUTH) - 0.5


@pytest.mark.parametrize("method", ["auto", "cli-s"])
def test_the_brightness_changes_late_when_most_frames_come_late(method):
    light = swept(coloured())
    frames = taken(np.concatenate([0.8 * light, [light[-1]] * (FRAMES + 1)]))
    stacker = stacker_of(frames, Config().updated({"method": method}))
    assert psnr(stacker.preview(), TRUTH) > psnr(unspoilt(method).image, TRUTH) - 1.5
    assert psnr(stacker.preview(), stacker.result().image) > 52


@pytest.mark.parametrize("method", ["auto", "cli-s"])
@pytest.mark.parametrize("white", [255, 4095])
def test_what_is_burnt_out_stays_white_under_flicker(method, white):
    picture = coloured() if white == 255 else texture()[..., None]
    picture[60:100] = 3
    tint = FLICKER[:, None] ** np.linspace(1, 1.6, picture.shape[2])
    frames = taken(swept(picture) * tint[:, None, None], white)
    result = fuse(Counted(frames), method=method)
    assert np.ptp([frame.gain[0] for frame in result.description.frames]) > 0.3
    assert result.image[61:99].min() == result.image.max() == white
    assert result.image[:40].mean() == pytest.approx(
        np.median(frames[:, :40].mean((1, 2, 3))), 0.02
    )
    assert not result.description.warnings


def test_a_rest_on_a_slightly_brighter_frame_leaves_the_preview_as_it_is():
    light = swept(coloured())
    light[:2] *= 0.7
    light[-1] *= 1.04
    frames = taken(light)
    swept_once, rested = (stacker_of([*frames, *[frames[-1]] * rest]) for rest in (0, 2 * FRAMES))
    assert rested.preview().mean() == pytest.approx(swept_once.preview().mean(), rel=0.01)


def test_mere_flicker_has_no_file_read_again():
    frames = Counted(taken(swept(coloured()) * FLICKER[:, None, None, None]))
    fuse(frames)
    assert frames.readings <= FRAMES + 1


@pytest.mark.parametrize(
    ("number", "factor", "where"),
    [
        (0, 1.8, np.s_[40:55]),
        (0, 0.0, np.s_[40:55]),
        (2, 0.6, np.s_[110:]),
        (1, 1.25, np.s_[:, 150:170]),
        (8, 1.5, np.s_[30:80, 20:90]),
        (7, 1.5, np.hypot(*(np.indices(SIZE) - 60)) < 35),
    ],
)
def test_a_wrongly_exposed_place_shows_in_neither_picture_nor_height(number, factor, where):
    frames = exposed([number], factor, where)
    result, expected = fuse(frames, STEADY), unspoilt()
    far = np.abs(HEIGHT - number) > 2
    assert np.abs(gaussian(result.image, 1) - gaussian(expected.image, 1))[far].max() < 3
    assert np.abs(result.depth - expected.depth)[far].max() < 0.3
    assert psnr(result.image, TRUTH) > psnr(expected.image, TRUTH) - 1.5
    (warning,) = result.description.warnings
    assert f"frame {number} " in warning


@pytest.mark.parametrize("number", [0, 4])
@pytest.mark.parametrize("where", [np.s_[40:55], np.s_[:, 60:100], np.s_[120:]])
def test_a_black_band_costs_no_frame(number, where):
    description = fuse(exposed([number], 0.0, where)).description
    assert description.counts.frames_rejected == 0
    assert all(frame.pose == [1, 0, 0, 0, 1, 0] for frame in description.frames)


def test_a_band_is_found_and_mended_in_a_stack_that_moves():
    light = np.array([np.roll(frame, 2 * z, 0) for z, frame in enumerate(swept(coloured()))])
    expected = fuse(taken(light)).image[10:130, 120:]
    light[2, 70:84] *= 1.6
    assert psnr(fuse(taken(light)).image[10:130, 120:], expected) > 40


def test_a_band_that_cannot_be_mended_is_named():
    frames = np.tile(exposed([2], 1.8, np.s_[40:55]), (1, 1, 2, 1))
    stacker = stacker_of(frames, STEADY.updated({"fuse.memory": 1}))
    (warning,) = stacker.result().description.warnings
    assert "frame 2 " in warning
    assert "fuse.memory" in warning


def test_a_bright_bar_that_only_one_frame_has_sharp_is_no_band():
    picture = coloured()
    picture[70:82] = 0.95
    light = np.array([gaussian(picture, 9)] * 7)
    light[3] = picture
    result = fuse(taken(light), STEADY)
    assert not result.description.warnings
    assert result.image[71:81].min() > 235
