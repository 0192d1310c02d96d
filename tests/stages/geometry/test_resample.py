import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from placements import placed
from sweepfuse.stages.geometry.pose import Pose

near_zero = st.floats(-0.2, 0.2)
poses = st.builds(
    lambda a, b, c, d, e, f, gain: Pose((1 + a, b, 20 * c, d, 1 + e, 20 * f), (1 + gain,)),
    *[near_zero] * 7,
)


def places(pose, shape):
    y, x = np.mgrid[: shape[0], : shape[1]]
    return np.tensordot(pose.matrix[:2], [x, y, np.ones_like(x)], 1)


def keys_kernel(t):
    t = np.abs(t)
    return np.where(t < 1, 1.5 * t**3 - 2.5 * t**2 + 1, -0.5 * t**3 + 2.5 * t**2 - 4 * t + 2)


@given(pose=poses, channels=st.sampled_from([1, 2, 3]), seed=st.integers(0, 9))
def test_bicubic_is_catmull_rom_clamped_to_the_four_nearest_pixels(pose, channels, seed):
    frame = np.random.default_rng(seed).integers(0, 256, (21, 45, channels), np.uint8)
    x, y = places(pose, frame.shape)
    ix, iy = np.floor(x).astype(int), np.floor(y).astype(int)
    taps = {
        (j, i): frame[np.clip(iy + j, 0, 20), np.clip(ix + i, 0, 44)].astype(float)
        for j in range(-1, 3)
        for i in range(-1, 3)
    }
    value = sum(
        (keys_kernel(y - iy - j) * keys_kernel(x - ix - i))[..., None] * tap
        for (j, i), tap in taps.items()
    )
    inner = np.array([taps[j, i] for j in (0, 1) for i in (0, 1)])
    value, (gain,) = np.clip(value, inner.min(0), inner.max(0)), pose.gain
    towards_white = np.interp(value / 255, (0.95, 0.985), (gain, max(gain, 1)))
    expected = np.minimum(value * towards_white, 255)
    # Exactly on a pixel's row or column, either pair of neighbours is right.
    certain = (np.abs(x - np.rint(x)) > 1e-4) & (np.abs(y - np.rint(y)) > 1e-4)
    inside = placed(frame, pose).mask() & certain
    assert np.abs(placed(frame, pose).aligned(frame) - expected)[inside].max(initial=0) <= 0.51


@pytest.mark.parametrize("white", [1023, 4095, 65520, 65535])
@pytest.mark.parametrize("gain", [0.6, 1.5])
def test_a_gain_neither_darkens_nor_passes_the_white_of_the_sensor(white, gain):
    frame = np.full((8, 24, 1), 500, np.uint16)
    frame[:, 12:] = white
    found = placed(frame, Pose(gain=(gain,))).aligned(frame)
    assert np.array_equal(found, np.where(frame == white, white, 500 * gain))


@given(pose=poses)
def test_coverage_and_nearest_follow_the_pose(pose):
    plane = np.arange(21 * 45, dtype=np.float32).reshape(21, 45)
    x, y = places(pose, plane.shape)
    certain = (np.abs(x % 1 - 0.5) > 0.01) & (np.abs(y % 1 - 0.5) > 0.01)
    inside = (np.abs(x - 22) < 22.5) & (np.abs(y - 10) < 10.5)
    out = np.full_like(plane, -1)
    placement = placed(plane, pose)
    placement.nearest(plane, placement.coverage(), out)
    expected = np.where(inside, (np.rint(y) * 45 + np.rint(x)) * pose.gain[0], -1)
    assert out[certain] == pytest.approx(expected[certain], rel=1e-5)
