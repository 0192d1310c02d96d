import numpy as np
import pytest

from sweepfuse.stages.geometry.pose import Pose
from sweepfuse.stages.imaging.filters import gaussian
from sweepfuse.tools.invented import FrameDetail, score
from sweepfuse.tools.scenes import microscope, record


@pytest.fixture(scope="module")
def frames():
    return record(microscope("steps", width=192, height=160, steps=5)).frames


def test_a_frame_invents_nothing_whatever_its_brightness(frames):
    assert score(frames[2], frames).invented == 0
    assert score(frames[2], [frames[2] // 2]) == pytest.approx((0, 1), abs=0.01)


def test_a_blurred_frame_invents_nothing_but_is_not_sharp(frames):
    found = score(np.rint(gaussian(frames[2], 2)).astype(np.uint8), frames)
    assert found.invented == 0
    assert found.sharpness < 0.5


@pytest.mark.parametrize(("dtype", "scale"), [(np.uint8, 1), (np.uint16, 4), (np.float32, 1e-3)])
def test_a_patchwork_of_frames_of_different_brightness_is_invented(dtype, scale):
    rng = np.random.default_rng(0)
    dim, bright = (
        (rng.normal(level, 1, (160, 160)) * scale).astype(dtype) for level in (100.0, 110.0)
    )
    patches = rng.random((10, 10)).repeat(16, 0).repeat(16, 1) > 0.5
    assert score(np.where(patches, dim, bright), [dim, bright]).invented > 0.9
    assert score(dim, [dim, bright]).invented == 0


def test_a_picture_is_scored_against_the_frames_so_far(frames):
    detail = FrameDetail(frames[2].shape)
    detail.add(np.zeros_like(frames[2]))
    detail.add(gaussian(frames[2], 3).astype(np.uint8))
    assert detail.score(frames[2]).invented > 0.2
    detail.add(frames[2])
    assert detail.score(frames[2]).invented == 0


def test_frames_are_aligned_by_their_poses():
    picture = np.full((160, 160), 50, np.uint8)
    picture[60:90, 40:70] = 200
    frame = np.roll(picture, 40, axis=1)
    assert score(picture, [frame]).invented > 0.1
    found = score(picture, [frame], {0: Pose((1, 0, 40, 0, 1, 0))})
    assert found == pytest.approx((0, 1), abs=1e-3)
