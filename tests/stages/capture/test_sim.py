import numpy as np
import pytest

from sweepfuse.stages.capture.settings import SimSettings
from sweepfuse.stages.capture.sim.microscope import Microscope
from sweepfuse.stages.capture.sim.optics import Layer, Optics

SMALL = {"width": 96, "height": 64}


def test_the_seed_fixes_the_pictures():
    first, again, other = (Microscope(SimSettings(**SMALL, seed=s)).expose(3) for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_grey_and_16_bits():
    picture = Microscope(SimSettings(**SMALL, colour=False, bits=16)).expose(0)
    assert (picture.shape, picture.dtype) == ((64, 96), np.uint16)
    assert picture.max() > 255


def test_a_point_spreads_into_a_disc_that_keeps_its_light():
    colour = np.zeros((65, 65, 3), np.float32)
    colour[32, 32] = 15
    flat = np.ones((65, 65), np.float32)
    light = Optics([Layer(colour, flat * 0, flat)], blur=9).render(0.5)[..., 0]
    radius = np.hypot(*(np.mgrid[:65, :65] - 32))
    assert light.sum() == pytest.approx(15, rel=0.02)
    assert light[radius < 3.5].std() < 0.05 * light[32, 32]
    assert light[radius > 6].max() == 0


def test_each_pixel_is_closest_to_the_true_picture_at_its_true_height():
    scope = Microscope(SimSettings(width=320, height=240, steps=12, blur=4, noise=0))
    errors = [np.abs(scope.expose(k).astype(int) - scope.true_picture()).sum(2) for k in range(12)]
    assert np.median(np.abs(np.argmin(errors, axis=0) - scope.true_height())) < 0.5
