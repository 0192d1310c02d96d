import math

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from sweepfuse.stages.depth.metrology.height_map import HeightMap
from sweepfuse.stages.depth.metrology.measuring import measure
from sweepfuse.stages.depth.metrology.model import Measurements, Request
from sweepfuse.stages.depth.validity import Validity
from sweepfuse.stages.errors import InputError

Y, X = np.mgrid[:160, :240]
TILT = 0.03 * X - 0.02 * Y + 7
LEFT, RIGHT = (10, 20, 80, 120), (150, 20, 80, 120)
HOLES = ((X - 60) ** 2 + (Y - 70) ** 2 < 400) | (X + Y > 370)
MICRONS = {"unit": "µm", "pixel_size": (0.5, 2.0)}


def surface(truth, noise=0.0, seed=0, holes=None, **units):
    """Noise that is alike over about 12 pixels, and nonsense in the holes."""
    field = gaussian_filter(np.random.default_rng(seed).normal(size=X.shape), 4, mode="wrap")
    heights = (truth + noise * field * 8 * math.sqrt(math.pi)).astype(np.float32)
    validity = np.zeros(X.shape, np.uint8)
    if holes is not None:
        validity[holes] = np.where(X[holes] < 120, Validity.FILLED, Validity.OUT_OF_RANGE)
        heights[holes] += 50
    return HeightMap(heights, np.full(X.shape, noise, np.float32), validity, **units)


def ask(height_map, **request):
    return measure(height_map, Request(**request))


def said(answer, words):
    return any(words in warning for warning in answer.warnings)


@pytest.mark.parametrize("step", [2, -11, 40])
def test_a_step_on_a_tilted_specimen_with_holes(step):
    stepped = surface(TILT + step * (X > 120), holes=HOLES)
    answer = ask(stepped, level=True, step=(LEFT, RIGHT))
    assert answer.step.value == pytest.approx(step, abs=1e-3)
    assert (answer.tilt.x.value, answer.tilt.y.value) == pytest.approx((0.03, -0.02), abs=1e-5)
    assert answer.measured == pytest.approx(1 - HOLES.mean())
    assert answer.shares["step"] == pytest.approx(1 - HOLES[20:140, 10:90].mean())
    assert (answer.unit, answer.lateral_unit, answer.warnings) == ("frames", "px", [])
    assert said(ask(stepped, step=(LEFT, RIGHT)), f"Levelled, it is {step} frames")


def test_a_region_that_crosses_the_edge_is_mended_and_warned_of():
    answer = ask(surface(TILT + 20 * (X > 120), 0.05), level=True, step=((10, 0, 125, 160), RIGHT))
    assert answer.step.value == pytest.approx(20, abs=0.1)
    assert said(answer, "clear of edges")


def test_one_plane_goes_through_all_level_regions():
    ridge = surface(TILT + 5 * (abs(X - 120) < 20), 0.2)
    step = (LEFT, (105, 20, 30, 120))
    both, one = (ask(ridge, step=step, level_regions=r).step for r in ([LEFT, RIGHT], [LEFT]))
    assert both.value == pytest.approx(5, abs=2 * both.uncertainty)
    assert both.uncertainty < 0.8 * one.uncertainty


def test_a_profile_has_lengths_and_angles_with_oblong_pixels():
    roof = surface(30 - 0.25 * abs(X - 100) + 0.5 * Y, holes=HOLES, **MICRONS)
    answer = ask(roof, profile=[(20, 70), (100, 70), (160, 70), (160, 120), (190.5, 140.5)])
    up, down, across, slant = answer.profile.segments
    assert [part.length.value for part in (up, down, across)] == [40, 30, 100]
    assert [part.rise.value for part in (up, down, across)] == pytest.approx([20, -15, 25])
    angles = [part.angle.value for part in (up, down, across)]
    assert angles == pytest.approx(np.degrees(np.arctan([0.5, -0.5, 0.25])))
    assert slant.distance.value == pytest.approx(math.hypot(15.25, 41, 2.625))
    assert answer.profile.heights[40] is None
    assert up.measured == pytest.approx(42 / 81)
    assert Measurements.model_validate_json(answer.model_dump_json()) == answer


@pytest.mark.parametrize("units", [{}, {"unit": "µm"}, {"pixel_size": (1.0, 1.0)}])
def test_an_angle_needs_both_calibrations(units):
    answer = ask(surface(TILT, **units), profile=[(0, 0), (100, 0)])
    (segment,) = answer.profile.segments
    assert (segment.angle, segment.distance) == (None, None)
    assert segment.rise.value == pytest.approx(3)


def test_volumes_of_a_block_and_a_pit():
    relief = 4.0 * ((abs(X - 120) < 10) & (Y < 50)) - 2.0 * ((abs(X - 120) < 10) & (Y >= 130))
    answer = ask(surface(TILT + relief, **MICRONS), level_regions=[LEFT, RIGHT], volume=True)
    volume = answer.volume
    found = volume.above.value, volume.below.value, volume.net.value
    assert found == pytest.approx((4 * 19 * 50, 2 * 19 * 30, 19 * 140), rel=1e-4)
    assert volume.unit == "µm³"
    raised = ask(surface(relief), volume=True, base=1, area=(100, 0, 40, 25)).volume
    assert (raised.above.value, raised.below.value) == pytest.approx((3 * 19 * 25, 21 * 25))
    assert raised.unit == "px²·frames"


@pytest.mark.parametrize(("along", "cutoff"), [(X, 20), (Y, 80)])
def test_the_filter_passes_half_at_its_cutoff(along, cutoff):
    wave = surface(TILT + 2 * np.cos((along + 0.5) * np.pi / 20), **MICRONS)
    answer = ask(wave, roughness=True, cutoff=cutoff)
    found = answer.Sa.value, answer.Sq.value, answer.Sz.value
    assert found == pytest.approx((2 / np.pi, 0.5**0.5, 2), rel=0.005)


def test_holes_and_borders_add_no_roughness_to_a_curved_specimen():
    texture, bowl = 0.2 * np.sin(X * np.pi / 4), 2e-4 * ((X - 120) ** 2 + (Y - 80) ** 2)
    curved = surface(texture + bowl + TILT, holes=HOLES)
    fitted = ask(curved, roughness=True, borders="fit")
    assert fitted.cutoff == 80
    assert fitted.Sq.value == pytest.approx(0.2 / 2**0.5, rel=0.03)
    mirrored = ask(curved, roughness=True)
    assert said(mirrored, "--borders fit")
    assert abs(mirrored.Sq.value - 0.2 / 2**0.5) < 2 * mirrored.Sq.uncertainty


def misses(truth, noise, request, figures, runs=40):
    """For each figure, its errors in noisy copies of a surface, in units of its uncertainty."""
    exact = figures(ask(surface(truth, **MICRONS), **request))
    noisy = (figures(ask(surface(truth, noise, n, **MICRONS), **request)) for n in range(runs))
    pairs = (zip(found, exact, strict=True) for found in noisy)
    return np.array([[(a.value - b.value) / a.uncertainty for a, b in run] for run in pairs])


def test_the_uncertainty_is_neither_too_small_nor_idle_far_from_the_levelling_region():
    request = {
        "level": True,
        "step": ((0, 40, 50, 80), RIGHT),
        "profile": [(130, 10), (230, 100)],
        "volume": True,
    }

    def figures(answer):
        (line,) = answer.profile.segments
        return answer.step, answer.tilt.x, line.rise, line.angle, answer.volume.net

    errors = misses(TILT + 9 * (X > 120), 0.3, request, figures)
    assert np.all(np.mean(abs(errors) < 2, axis=0) >= 0.9)
    assert np.all(errors.std(axis=0) > 0.6)


@pytest.mark.parametrize("amplitude", [0, 0.4, 3])
def test_the_uncertainty_covers_what_noise_adds_to_roughness_and_volume(amplitude):
    request = {"roughness": True, "level": True, "volume": True}
    truth = TILT + amplitude * np.cos((X + 0.5) * np.pi / 12) * np.cos((Y + 0.5) * np.pi / 16)
    errors = misses(truth, 0.3, request, lambda a: (a.Sa, a.Sq, a.Sz, a.volume.above), 15)
    assert np.all(np.mean(abs(errors) < 2, axis=0) >= 0.9)
    assert np.all(np.sqrt(np.mean(errors**2, axis=0)) > 0.3)
    assert said(ask(surface(truth, 0.3), roughness=True), "upper limits") == (amplitude < 1)


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"step": (LEFT, (200, 0, 41, 10))}, "outside the height map"),
        ({"step": ((55, 65, 8, 8), RIGHT)}, "Only 0 of the 64 points.*texture"),
        ({"step": (LEFT, (230, 150, 10, 10))}, "sweep further"),
        ({"level_regions": [(0, 0, 100, 1)]}, "on a line"),
        ({"profile": [(55, 70), (65, 70)]}, "No point"),
        ({"profile": [(0, 0), (240, 0)]}, "outside"),
        ({"roughness": True, "cutoff": 2}, "longer one"),
    ],
)
def test_what_cannot_be_measured_is_refused(request_, words):
    with pytest.raises(InputError, match=words):
        ask(surface(TILT, holes=HOLES), **request_)


def test_few_points_get_a_warning():
    assert said(ask(surface(TILT, holes=Y > 40), level=True), "Only 25.6% of the field")
