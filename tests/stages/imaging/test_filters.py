import numpy as np
import pytest

from sweepfuse.stages.imaging.filters import block_means, noise_level, shrink


@pytest.mark.parametrize("side", [1, 2, 4, 8])
@pytest.mark.parametrize("shape", [(16, 24), (17, 23, 3), (1, 1, 2)])
def test_block_means_average_blocks_and_repeat_the_edge(shape, side):
    picture = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    padding = [(0, -length % side) for length in shape[:2]] + [(0, 0)] * (len(shape) - 2)
    padded = np.pad(picture, padding, "edge").astype(float)
    expected = sum(padded[j::side, i::side] for j in range(side) for i in range(side)) / side**2
    assert block_means(picture, side) == pytest.approx(expected)
    assert shrink(picture, side).shape == expected.shape


def test_noise_is_measured_past_edges():
    picture = np.random.default_rng(0).normal(100, 3, (300, 400))
    picture[:, 200:] += 80
    assert noise_level(picture) == pytest.approx(3, rel=0.05)
