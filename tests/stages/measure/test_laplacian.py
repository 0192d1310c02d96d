import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from placements import placed
from sweepfuse.stages.buffers import Slot
from sweepfuse.stages.frames import FrameFormat
from sweepfuse.stages.geometry.canvas import CanvasGeometry
from sweepfuse.stages.imaging.filters import block_means, gaussian
from sweepfuse.stages.measure.laplacian import FRACTION, WIDEST_SIGMA
from sweepfuse.stages.measure.measurer import Measurer
from sweepfuse.stages.measure.measures import laplacian8
from sweepfuse.stages.measure.settings import MeasureSettings


def measured(grey, sigma, block_side):
    form = FrameFormat.of(grey)
    slot = Slot.create(form, CanvasGeometry(form.size, cell_side=2))
    form.load(grey, slot.pixels)
    Measurer(MeasureSettings(sigma=sigma), form, 2, block_side=block_side).measure(
        slot, placed(grey)
    )
    return slot.response


def smoothed(grey, sigma):
    taps = 2 * max(1, round(2 * sigma)) + 1
    return cv2.GaussianBlur(grey.astype(np.float32), (taps, taps), sigma)


@given(
    size=st.tuples(st.integers(4, 20), st.integers(4, 150)),
    sigma=st.floats(0.3, WIDEST_SIGMA),
    block_side=st.sampled_from([1, 2]),
)
def test_the_response_is_the_pooled_laplacian_of_the_smoothed_frame(size, sigma, block_side):
    grey = np.random.default_rng(0).integers(0, 65536, size, np.uint16)
    expected = block_means(laplacian8(smoothed(grey, sigma)), block_side)
    assert measured(grey, sigma, block_side) == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("sigma", [0.7, 1.0, 1.3, 1.6])
def test_integer_smoothing_errs_little_more_than_rounding_to_sixteenths(sigma):
    grey = np.rint(np.random.default_rng(0).normal(250, 1, (61, 83))).astype(np.uint8)
    exact = FRACTION * smoothed(grey, sigma)
    least = (laplacian8(np.rint(exact)) - laplacian8(exact)).std()
    assert (measured(grey, sigma, 1) - laplacian8(exact)).std() < 1.15 * least


def test_the_largest_response_does_not_overflow():
    grey = np.zeros((8, 8), np.uint8)
    grey[2, 2] = 255
    for picture in (grey, 255 - grey):
        assert measured(picture, 0.1, 1)[2, 2] == 8 * 255 * FRACTION
        assert measured(picture, 0.1, 2)[1, 1] == (8 + 3) * 255 * FRACTION / 4


@pytest.mark.parametrize("block_side", [1, 2])
def test_wider_smoothing_than_the_fast_kernel_holds_is_not_cut_short(block_side):
    grey = np.random.default_rng(0).random((31, 45), np.float32)
    expected = block_means(laplacian8(gaussian(grey, 4)), block_side)
    assert measured(grey, 4, block_side) == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 3)])
def test_a_plain_frame_of_any_size_has_no_response(shape):
    assert not measured(np.full(shape, 255, np.uint8), 1.6, 2).any()
