import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from placements import placed
from sweepfuse.pipeline import Config, fuse
from sweepfuse.stages.decide.cli_s import CliS
from sweepfuse.stages.geometry.pose import Pose
from sweepfuse.tools.scenes import calderon_pair


def response(image):
    padded = np.pad(image.astype(np.int64), 1, "reflect")
    h = np.array([[1, 1, 1], [1, -8, 1], [1, 1, 1]])
    rows, columns = image.shape
    return np.array(
        [
            [abs((h * padded[y : y + 3, x : x + 3]).sum()) for x in range(columns)]
            for y in range(rows)
        ]
    )


def algorithm_3(first, second, w):
    """The paper's steps, literally. The integral image is extended so that windows may overhang."""
    difference = response(first) - response(second)
    integral = np.pad(difference, w).cumsum(0).cumsum(1)
    p = np.zeros(first.shape, int)
    for y, x in np.ndindex(first.shape):
        top, bottom, left, right = (
            y + w - w // 2 - 1,
            y + w + w // 2,
            x + w - w // 2 - 1,
            x + w + w // 2,
        )
        s = (
            integral[bottom, right]
            - integral[bottom, left]
            - integral[top, right]
            + integral[top, left]
        )
        p[y, x] = 1 if s >= 0 else 0
    return first * p + second * (1 - p)


def cli_s(frames, window):
    changes = {"method": "cli-s", "registration.model": "none", "decide.window": window}
    return fuse(frames, Config().updated(changes))


@given(
    seed=st.integers(0, 1000),
    size=st.tuples(st.integers(2, 24), st.integers(2, 40)),
    window=st.sampled_from([1, 3, 15, 31]),
    pixels=st.sampled_from([("uint8", 2), ("uint8", 256), ("uint16", 65536)]),
)
def test_two_frames_give_exactly_the_papers_algorithm(seed, size, window, pixels):
    dtype, levels = pixels
    pair = np.random.default_rng(seed).integers(0, levels, (2, *size)).astype(dtype)
    assert np.array_equal(cli_s(pair, window).image, algorithm_3(*pair, window))


def test_a_synthetic_pair_is_told_apart_at_98_per_cent_of_pixels():
    first, second, sharp_in_second = calderon_pair(512)
    chosen = np.rint(cli_s([first, second], 31).depth)
    assert (chosen == sharp_in_second).mean() >= 0.98


@pytest.mark.parametrize(("dtype", "top"), [("uint16", 32640), ("float32", 524280)])
def test_the_largest_responses_and_window_do_not_overflow(dtype, top):
    decision, wins = CliS((300, 4000), np.dtype(dtype), 255), np.empty((300, 4000), np.uint8)
    for value, expected in ((0, 1), (top, 1), (top - 1, 0), (0, 0)):
        decision.decide(np.full(wins.shape, value, dtype), placed(wins), wins)
        assert (wins == expected).all()


@given(seed=st.integers(0, 1000), frames=st.integers(3, 6))
def test_each_frame_is_compared_with_the_carried_response(seed, frames):
    responses = np.random.default_rng(seed).integers(0, 2040, (frames, 20, 30)).astype(np.uint16)
    decision, wins = CliS((20, 30), responses.dtype, 5), np.empty((20, 30), np.uint8)
    decision.decide(responses[0], placed(wins), wins)
    kept = responses[0].astype(float)
    for new in responses[1:]:
        decision.decide(new, placed(wins), wins)
        total = cv2.boxFilter(
            new - kept, -1, (5, 5), normalize=False, borderType=cv2.BORDER_CONSTANT
        )
        assert np.array_equal(wins, total > 0)
        kept = np.where(wins, new, kept)


def test_a_frame_never_wins_where_it_does_not_reach():
    decision, wins = CliS((20, 30), np.dtype("uint16"), 7), np.empty((20, 30), np.uint8)
    decision.decide(np.zeros((20, 30), np.uint16), placed(wins), wins)
    decision.decide(np.full((20, 30), 99, np.uint16), placed(wins, Pose((1, 0, 5, 0, 1, -3))), wins)
    expected = np.zeros_like(wins)
    expected[4:, :24] = 1  # nor with its outermost pixel
    assert np.array_equal(wins, expected)
