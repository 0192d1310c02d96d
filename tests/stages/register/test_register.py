import cv2
import numpy as np
import pytest
from steady_stacks import LIT, SIZE, blurred, dots, long_blurred_ends, mottle, wandering_glints

from sweepfuse.stages.geometry.pose import Pose, corner_shift
from sweepfuse.stages.register import junk
from sweepfuse.stages.register.registrar import Registrar
from sweepfuse.stages.register.settings import RegistrationSettings
from sweepfuse.tools.scenes import microscope, record


def place_all(frames, **settings):
    registrar = Registrar(RegistrationSettings(**settings))
    return [registrar.place(np.atleast_3d(frame)) for frame in frames]


def error(pose, truth, size):
    return corner_shift(np.linalg.inv(truth.matrix) @ pose.matrix, size)


@pytest.mark.parametrize(
    ("model", "affine"),
    [
        ("shift", (1, 0, 3.3, 0, 1, -2.6)),
        ("shift", (1, 0, 45.0, 0, 1, 30.0)),
        ("similarity", (1.03, -0.02, -2.0, 0.02, 1.03, -6.5)),
        ("affine", (1.02, 0.015, -4.0, 0.0, 0.98, 3.0)),
    ],
)
def test_a_planted_motion_is_recovered(sweep, model, affine):
    truth = Pose(affine)
    moved = cv2.warpAffine(
        sweep.frames[8], truth.matrix[:2], (320, 240), borderMode=cv2.BORDER_REFLECT
    )
    found = place_all([sweep.frames[7], moved], model=model)[1].pose
    assert error(found, truth, (240, 320)) < 0.2


def test_a_planted_gain_is_recovered_for_each_channel(sweep):
    tinted = np.rint(sweep.frames[8] * [0.9, 0.95, 0.8]).astype(np.uint8)
    pose = place_all([sweep.frames[8], tinted])[1].pose
    assert 1 / np.array(pose.gain) == pytest.approx([0.9, 0.95, 0.8], rel=0.004)
    assert place_all([sweep.frames[8], tinted], gain=False)[1].pose.is_identity


def test_a_steady_sweep_stays_at_the_identity(sweep):
    assert not any(placement.pose.moved for placement in place_all(sweep.frames))


def test_breathing_and_jitter_are_followed(shaky_sweep):
    pairs = zip(place_all(shaky_sweep.frames), shaky_sweep.poses, strict=True)
    assert max(error(found.estimate, truth, (240, 320)) for found, truth in pairs) < 0.3


def test_a_frame_of_something_else_is_rejected_and_the_next_is_placed(sweep):
    other = np.ascontiguousarray(sweep.frames[5][::-1, ::-1])
    placed = [p.pose is not None for p in place_all([*sweep.frames[:5], other, sweep.frames[6]])]
    assert placed == [True] * 5 + [False, True]


def test_a_first_frame_of_something_else_is_outvoted(sweep):
    other = np.ascontiguousarray(sweep.frames[5][::-1, ::-1])
    placed = place_all([other, *sweep.frames[:5]])
    assert (placed[2].false_start, placed[2].reason) == (True, junk.FOREIGN_FIRST)
    assert all(found.pose for found in placed[2:])


@pytest.mark.parametrize(
    ("low", "high", "reason"),
    [(0, 1, junk.BLANK), (255, 256, junk.BURNT_OUT), (0, 256, junk.NOISE)],
)
def test_junk_is_rejected_with_its_reason(sweep, low, high, reason):
    bad = np.random.default_rng(0).integers(low, high, (240, 320, 3), np.uint8)
    placed = place_all([*sweep.frames[:3], bad, sweep.frames[3]])
    assert [found.reason for found in placed] == ["", "", "", reason, ""]
    assert [found.pose is None for found in placed] == [False, False, False, True, False]


def test_a_frame_that_cannot_be_aligned_is_where_the_one_before_it_is(shaky_sweep):
    frames = shaky_sweep.frames
    *_, before, reversed_contrast = place_all([*frames[:8], 255 - frames[8]])
    assert before.pose.moved
    assert reversed_contrast.pose.affine == before.pose.affine


def test_the_focus_may_fly_back_to_where_it_began():
    rng = np.random.default_rng(0)
    near, far = (30 * blurred(mottle(rng), 1) for _ in range(2))
    turns = [*np.linspace(0, np.pi / 2, 8), 0]
    frames = [np.uint8(128 + np.cos(turn) * near + np.sin(turn) * far) for turn in turns]
    assert all(found.pose for found in place_all(frames))


@pytest.mark.parametrize("kind", LIT)
def test_defocus_is_taken_for_neither_motion_nor_flicker(kind):
    for seed in range(4, 8):
        assert place_all(kind(np.random.default_rng(seed))[0])[-1].pose.is_identity


def test_a_jolt_after_sliding_glints_is_followed_from_where_the_frames_were_fused():
    frames = list(wandering_glints(np.random.default_rng(5))[0])
    placed = place_all([*frames[:9], np.roll(frames[8], 9, axis=1)])
    assert max(corner_shift(found.estimate.matrix, SIZE) for found in placed[:-1]) < 3
    assert error(placed[-1].pose, Pose((1, 0, 9, 0, 1, 0)), SIZE) < 1.5


def test_gain_is_measured_past_clipped_areas_and_from_a_dark_first_frame(sweep):
    light = 0.7 * sweep.frames[8]
    light[60:110] = 400 * np.linspace(0.5, 3, 320)[:, None]
    lamps = np.array([0.1, 1, 1.25, 0.85, 1.3])
    placed = place_all([np.rint(np.minimum(lamp * light, 255)).astype(np.uint8) for lamp in lamps])
    gains = np.array([found.pose.mean_gain for found in placed])
    assert gains * lamps == pytest.approx(0.1, rel=0.01)


def test_a_bright_band_in_the_first_frame_is_neither_motion_nor_flicker(sweep):
    first = sweep.frames[0].copy()
    first[100:125] = cv2.add(first[100:125], first[100:125])
    assert all(found.pose.is_identity for found in place_all([first, *sweep.frames[1:]]))


def test_specks_and_hot_pixels_do_not_hold_a_breathing_stack_still():
    breathing = record(microscope("tissue", width=320, height=240, steps=16, blur=4, breathing=8.0))
    rng, shade = np.random.default_rng(0), np.ones((240, 320), np.float32)
    for x, y in rng.integers(0, (320, 240), (40, 2)).tolist():
        cv2.circle(shade, (x, y), 3, 0.4, -1)
    frames = np.uint8(breathing.frames * blurred(shade, 1)[..., None])
    frames[:, rng.integers(240, size=10), rng.integers(320, size=10)] = 255
    pairs = list(zip(place_all(frames), breathing.poses, strict=True))
    errors = [error(found.pose, truth, (240, 320)) for found, truth in pairs[4:]]
    # The corners move by 16 pixels. In the last frames, nothing but the specks is sharp.
    assert np.median(errors) < 0.3
    assert max(errors) < 1


@pytest.mark.parametrize(("scene", "tolerance"), [("faint", 1), ("soft", 5)])
def test_marks_do_not_outweigh_a_faint_or_soft_specimen(scene, tolerance):
    sweep = record(microscope(scene, seed=3, steps=14, breathing=8.0, dust=40, hot_pixels=10))
    # The corners move by 32 pixels. Without marks, soft edges leave up to 4 pixels of error.
    assert error(place_all(sweep.frames)[-1].pose, sweep.poses[-1], (480, 640)) < tolerance


def test_a_specimen_of_nothing_but_specks_is_followed_as_it_creeps():
    field = 200 - 900 * blurred(dots(np.random.default_rng(0), 40), 1.2)
    poses = [Pose((1, 0, 0.25 * z, 0, 1, 0)) for z in range(16)]
    frames = [cv2.warpAffine(field, pose.matrix[:2], SIZE[::-1], borderValue=200) for pose in poses]
    noisy = frames + np.random.default_rng(1).normal(size=(len(frames), *SIZE))
    assert error(place_all(np.uint8(noisy))[-1].pose, poses[-1], SIZE) < 0.4


def test_the_shapes_of_blur_alone_do_not_add_up_to_a_motion():
    assert not place_all(long_blurred_ends(np.random.default_rng(303))[0])[-1].pose.moved
