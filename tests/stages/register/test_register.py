import cv2
import numpy as np
import pytest

from sweepfuse.stages.geometry.pose import Pose, corner_shift
from sweepfuse.stages.register.registrar import Registrar
from sweepfuse.stages.register.settings import RegistrationSettings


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
