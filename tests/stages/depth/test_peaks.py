import numpy as np
import pytest

from sweepfuse.stages.depth.peaks import Peaks


@pytest.mark.parametrize(
    "positions", [[0, 1, 2, 3, 4, 5], [5, 4, 3, 2, 1, 0], [0, 0.5, 2, 2, 4.5, 3, 6]]
)
def test_the_peak_of_a_lorentzian_is_found_between_frames(positions):
    truth = np.array([[1.3, 2.5, 3.9]], np.float32)
    peaks, (depth, contrast) = Peaks(truth.shape), np.empty((2, *truth.shape), np.float32)
    for position in positions:
        peaks.add(1 / (1 + (position - truth) ** 2 / 4), position)
    peaks.read(depth, contrast)
    assert depth == pytest.approx(truth, abs=1e-3)
