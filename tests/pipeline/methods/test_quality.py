"""The default picture on simulated sweeps, whose truth is known."""

from functools import cache

import cv2
import numpy as np
import pytest

from placements import placed
from sweepfuse.pipeline import Config, fuse
from sweepfuse.stages.capture.settings import SimSettings
from sweepfuse.stages.capture.sim.microscope import Microscope
from sweepfuse.stages.geometry.pose import Pose, corner_shift
from sweepfuse.stages.imaging.filters import gaussian
from sweepfuse.tools.scenes import SCENES, SHAKE, Textures, microscope, record
from sweepfuse.tools.truth import psnr, rmse

UNREGISTERED = Config().updated({"registration.model": "none"})


@cache
def fused(scene, shaken=False):
    sweep = record(microscope(scene, **(SHAKE if shaken else {})))
    return sweep, fuse(sweep.frames)


def poses(result):
    return [Pose(tuple(frame.pose), tuple(frame.gain)) for frame in result.description.frames]


def corner_error(result, truths):
    pairs = zip(poses(result), truths, strict=True)
    size = result.depth.shape
    return max(
        corner_shift(np.linalg.inv(true.matrix) @ found.matrix, size) for found, true in pairs
    )


@pytest.mark.parametrize("scene", SCENES)
def test_registration_leaves_a_steady_scene_alone(scene):
    sweep, result = fused(scene)
    assert corner_error(result, sweep.poses) < 0.25
    plain = fuse(sweep.frames, UNREGISTERED).image
    assert psnr(result.image, sweep.picture) > psnr(plain, sweep.picture) - 0.1


@pytest.mark.parametrize("scene", SCENES)
def test_breathing_jitter_and_flicker_are_followed(scene):
    sweep, result = fused(scene, shaken=True)
    assert corner_error(result, sweep.poses) < 0.5
    # The lamp scales light, which in sRGB is no exact factor. So the truth is the same sweep with
    # no flicker, and not the lamp's own figure.
    calm = record(microscope(scene, **SHAKE | {"flicker": 0}))
    for found, frame, wanted in zip(poses(result), sweep.frames, calm.frames, strict=True):
        assert found.mean_gain * frame.mean() == pytest.approx(wanted.mean(), rel=0.015)


def test_hundreds_of_frames_through_heavy_defocus_do_not_drift():
    scope = microscope("tissue", width=320, height=240, steps=150, blur=8, **SHAKE)
    sweep = record(scope, [*range(150), *range(149, -1, -1)])
    assert corner_error(fuse(sweep.frames, method="cli-s"), sweep.poses) < 0.5


def test_a_field_stop_vignetting_dust_and_hot_pixels_do_not_pin_the_registration():
    sweep, _ = fused("tissue", shaken=True)
    rng = np.random.default_rng(0)
    radius = np.hypot(*(np.mgrid[:480, :640] - np.array([240, 320])[:, None, None]))
    dust = np.ones((480, 640), np.float32)
    for y, x in rng.integers(60, 420, (25, 2)).tolist():
        cv2.circle(dust, (x + 80, y), 3, 0.4, -1)
    shade = gaussian((radius < 270) * dust, 1) * (1 - 0.4 * (radius / 270) ** 2)
    hot = rng.random((480, 640, 1)) < 3e-4
    frames = [
        np.where(hot, 255, frame * shade[..., None]).astype(np.uint8) for frame in sweep.frames
    ]
    assert corner_error(fuse(frames, method="cli-s"), sweep.poses) < 0.5


def test_glints_cast_no_halo_on_a_dark_ground():
    sweep, result = fused("glints")
    pins = (sweep.picture[..., 1] > 100).view(np.uint8)
    ring = cv2.dilate(pins, np.ones((41, 41))) > cv2.dilate(pins, np.ones((7, 7)))

    def halo(picture):
        return np.percentile(gaussian(picture.astype(np.float32) - sweep.picture, 1.5)[ring], 99.5)

    assert halo(result.image) < 4 < 8 < halo(fuse(sweep.frames, method="pixel").image)


def test_every_value_lies_within_its_registered_inputs():
    sweep, result = fused("glints", shaken=True)
    inputs = [
        placed(frame, pose).aligned(frame)
        for frame, pose in zip(sweep.frames, poses(result), strict=True)
    ]
    assert (result.image >= np.min(inputs, axis=0)).all()
    assert (result.image <= np.max(inputs, axis=0)).all()


def test_the_picture_has_far_less_noise_than_one_frame():
    sweep, result = fused("faint")
    assert (
        psnr(result.image, sweep.picture)
        > psnr(fuse(sweep.frames, method="cli-s").image, sweep.picture) + 8
    )


@pytest.mark.parametrize(("scene", "most"), [("tissue", 0.5), ("faint", 1.0)])
def test_the_height_is_right_to_a_fraction_of_a_frame(scene, most):
    sweep, result = fused(scene)
    assert rmse(result.depth, sweep.height) < most


def test_confidence_is_low_where_there_is_nothing_to_measure():
    textures = Textures((240, 480), np.random.default_rng(0), ())
    colour = textures.next()
    colour[:, 200:] = 0.3
    settings = SimSettings(width=480, height=240, steps=16)
    sweep = record(Microscope(settings, [textures.ground(textures.hills(0.2, 0.8), colour)]))
    confidence = fuse(sweep.frames).confidence
    assert confidence[:, :190].mean() > 0.9
    assert confidence[:, 280:].mean() < 0.1


@pytest.mark.parametrize("memory", [512, 40])
def test_a_sweep_by_hand_is_as_good_as_a_clean_one_and_keeps_its_shape(memory):
    sweep, clean = fused("tissue")
    path = [*range(12), *[12] * 100, *range(12, 30), *np.arange(29, 0, -1.7)]
    result = fuse(
        iter(record(microscope("tissue"), path).frames), Config().updated({"fuse.memory": memory})
    )
    assert psnr(result.image, sweep.picture) > psnr(clean.image, sweep.picture) - 0.5
    assert [frame.position for frame in result.description.frames] == pytest.approx(path, abs=0.6)
    assert rmse(result.depth, sweep.height) < 0.5


@pytest.mark.parametrize("swapped", [(0, 17), (8, 21)])
def test_frames_out_of_order_find_their_places(swapped):
    sweep, _ = fused("tissue")
    order = list(range(30))
    order[swapped[0]], order[swapped[1]] = swapped[::-1]
    result = fuse([sweep.frames[k] for k in order])
    assert [frame.position for frame in result.description.frames] == pytest.approx(order, abs=1.1)
    assert rmse(result.depth, sweep.height) < 0.5


def test_a_flat_specimen_is_taken_to_pass_through_focus_not_to_turn_back():
    textures = Textures((240, 320), np.random.default_rng(0), ())
    layer = textures.ground(np.full((240, 320), 0.4))
    result = fuse(
        record(Microscope(SimSettings(width=320, height=240, steps=21, blur=4), [layer])).frames
    )
    assert result.depth == pytest.approx(8, abs=0.3)
    assert result.description.frames[-1].position == 20


@pytest.mark.parametrize("place", [0, 15])
@pytest.mark.parametrize("kind", ["black", "white", "noise", "dark noise"])
def test_a_useless_frame_is_rejected_and_costs_next_to_nothing(kind, place):
    sweep, clean = fused("tissue")
    low, high = {"black": (0, 1), "white": (255, 256), "noise": (0, 256), "dark noise": (0, 4)}[
        kind
    ]
    bad = np.random.default_rng(0).integers(low, high, sweep.picture.shape, np.uint8)
    result = fuse([*sweep.frames[:place], bad, *sweep.frames[place:]])
    assert result.description.counts.frames_rejected == 1
    assert psnr(result.image, sweep.picture) > psnr(clean.image, sweep.picture) - 0.3
    assert result.description.frames[-1].position == 30


def test_channels_are_decided_together_on_one_or_each_for_itself():
    first, second = (
        record(microscope("tissue", width=160, height=120, steps=12, blur=6, colour=False, seed=s))
        for s in (1, 2)
    )
    frames = np.stack([first.frames, second.frames], axis=3)
    on_second, each = (
        fuse(frames, UNREGISTERED.updated({"measure.channel": c})) for c in (1, "each")
    )
    assert rmse(on_second.depth, second.height) < 0.5
    assert rmse(each.depth, np.dstack([first.height, second.height])) < 0.5
    assert (
        psnr(each.image[..., 0], first.picture) > psnr(on_second.image[..., 0], first.picture) + 3
    )
    with pytest.raises(ValueError, match="only channels 0 to 1"):
        fuse(frames, UNREGISTERED.updated({"measure.channel": 2}))
