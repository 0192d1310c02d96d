import numpy as np
import pytest

from sweepfuse.tools.enlarged import enlarged_sweep, reduced
from sweepfuse.tools.scenes import REAL_OPTICS, SHAKE, microscope, record
from sweepfuse.tools.truth import psnr

SMALL = {"width": 128, "height": 96, "steps": 5}


@pytest.mark.parametrize("scene", REAL_OPTICS)
def test_a_scene_with_real_optics_is_closest_to_its_truth_at_its_true_height(scene):
    sweep = record(microscope(scene, width=320, height=240, noise=0, jpeg=None))
    errors = np.array([np.abs(frame.astype(int) - sweep.picture).sum(2) for frame in sweep.frames])
    # A plain lamp lies below the first step, and has no focus of its own to be found.
    telling = (np.ptp(errors, axis=0) > 60) & (sweep.height > 1)
    assert np.median(np.abs(errors.argmin(0) - sweep.height)[telling]) < 1


@pytest.mark.parametrize("colour", [True, False])
@pytest.mark.parametrize("factor", [1, 4])
def test_an_enlarged_sweep_reduces_to_the_original(factor, colour):
    original = record(microscope("tissue", noise=0, colour=colour, **SMALL))
    sweep = enlarged_sweep("tissue", factor, noise=0, colour=colour, **SMALL)
    assert sweep.picture.shape[:2] == sweep.height.shape == (96 * factor, 128 * factor)
    assert psnr(reduced(sweep.picture, factor), original.picture) > 52
    assert psnr(reduced(sweep.frames[2], factor), original.frames[2]) > 52


@pytest.mark.parametrize(("same_light", "expected"), [(False, 0.25), (True, 1.0)])
def test_each_enlarged_pixel_has_its_own_noise(same_light, expected):
    clean = enlarged_sweep("tissue", 1, noise=0, **SMALL).frames[0].astype(float)
    noise = {}
    for factor in (1, 4):
        sweep = enlarged_sweep("tissue", factor, same_light=same_light, noise=4, **SMALL)
        noise[factor] = np.std(reduced(sweep.frames[0], factor) - clean)
    assert noise[4] / noise[1] == pytest.approx(expected, rel=0.15)


def test_the_poses_are_enlarged_too():
    small, large = (enlarged_sweep("tissue", n, **SMALL, **SHAKE).poses[-1] for n in (1, 4))
    centre, large_centre = np.array([63.5, 47.5, 1]), np.array([255.5, 191.5, 1])
    shift = small.matrix @ centre - centre
    assert large.matrix @ large_centre - large_centre == pytest.approx(4 * shift)
