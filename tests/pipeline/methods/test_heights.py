"""Heights that can be measured with: right where called measured, and honest elsewhere."""

from functools import cache

import numpy as np
import pytest
import tifffile

from sweepfuse.pipeline import Config, Surface, fuse
from sweepfuse.stages.capture.settings import SimSettings
from sweepfuse.stages.capture.sim.microscope import Microscope
from sweepfuse.stages.capture.sim.optics import Layer
from sweepfuse.stages.depth.validity import Validity
from sweepfuse.stages.imaging.filters import gaussian
from sweepfuse.tools.heights import score_heights
from sweepfuse.tools.scenes import REAL_OPTICS, Textures, microscope, record

SIZE = 120, 240
Y, X = np.indices(SIZE)


def textures(size=SIZE):
    return Textures(size, np.random.default_rng(0), ())


def swept(layers, **settings):
    height, width = layers[0].height.shape
    return record(Microscope(SimSettings(width=width, height=height, **settings), layers))


@cache
def slope():
    return swept([textures().ground(0.1 + 0.8 * X / 240)], steps=16, blur=4)


@pytest.mark.parametrize("scene", ["bristles", "leaf", "glints"])
def test_beside_thin_and_bright_things_what_is_called_measured_is_right(scene):
    sweep = record(microscope(scene))
    found = score_heights(fuse(sweep.frames), sweep.height)
    assert found.rmse_measured < 1
    assert found.measured > 0.7
    assert 0.89 < found.covered < 0.99


def test_a_steep_surface_is_neither_terraced_nor_rounded_off():
    x = np.linspace(-1, 1, 300) * np.ones((100, 1))
    ground = textures(x.shape).ground(0.5 + 0.42 * np.sin(2 * np.pi * x))
    sweep = swept([ground], steps=60, blur=8)
    assert score_heights(fuse(sweep.frames), sweep.height).rmse < 0.3


def test_bright_print_raises_no_ridges_on_a_flat_plate():
    (board,) = REAL_OPTICS["print"][0](textures((480, 640)))
    flat = Layer(board.colour, np.full_like(board.height, 0.42), board.opacity)
    sweep = swept([flat], steps=20, blur=4)
    assert np.mean(np.abs(fuse(sweep.frames).depth - sweep.height) < 0.5) > 0.99


@pytest.mark.parametrize(
    ("step", "tilt", "noise"), [(2.0, 0, 1), (2.5, 0, 1), (5.25, 3, 5), (17.7, 2, 3), (40, 4, 3)]
)
def test_a_step_is_measured_and_stays_a_step(step, tilt, noise):
    last, colours = round(step + tilt + 9), textures((240, 400))
    y, x = np.indices(colours.size)
    low = (4.25 + tilt * y / 240) / last
    block = Layer(colours.next(), np.float32(low + step / last), np.float32(x >= 200))
    sweep = swept([colours.ground(low), block], steps=last + 1, blur=last / 5, noise=noise)
    result = fuse(sweep.frames)
    regions = (10, 10, 170, 220), (220, 10, 170, 220)
    found = Surface(result).measure(level=True, step=regions).step
    assert found.value == pytest.approx(step, abs=max(0.1, 0.01 * step))
    assert abs(found.value - step) < 3 * found.uncertainty
    halfway = np.abs(result.depth - (low * last + step / 2)) < step / 4
    assert halfway.sum(axis=1).mean() < 4


def test_a_plain_area_is_filled_in_with_a_larger_uncertainty():
    colour = textures().next()
    colour[:, 120:] = 0.3
    result = fuse(swept([textures().ground(0.2 + 0.6 * X / 240, colour)], steps=16).frames)
    assert np.mean(result.validity[:, :110] == Validity.MEASURED) > 0.99
    assert np.mean(result.validity[:, 150:] == Validity.FILLED) > 0.95
    assert result.uncertainty[:, 150:].mean() > 5 * result.uncertainty[:, :110].mean()


@pytest.mark.parametrize("method", ["auto", "cli-s"])
def test_what_lies_beyond_the_sweep_is_out_of_range(method):
    sweep = slope()
    validity = fuse(sweep.frames[4:12], method=method).validity
    beyond = (np.abs(sweep.height - 7.5) > 3.6) & (np.abs(sweep.height - 7.5) < 4.5)
    assert np.mean(validity[beyond] == Validity.OUT_OF_RANGE) > 0.8
    assert np.mean(validity[beyond] == Validity.MEASURED) < 0.05
    assert np.mean(validity[np.abs(sweep.height - 7.5) < 2.5] == Validity.MEASURED) > 0.8


@pytest.mark.parametrize("method", ["auto", "cli-s", "anisotropic", "pixel"])
def test_the_uncertainty_is_in_the_unit_of_the_heights_and_covers_the_truth(method):
    sweep = slope()
    plain = fuse(sweep.frames, method=method)
    in_um = fuse(sweep.frames, Config().updated({"capture.z_step": 2.5}), method=method)
    assert in_um.uncertainty == pytest.approx(2.5 * plain.uncertainty)
    assert score_heights(plain, sweep.height).covered > 0.9


def test_a_clear_specimen_is_found_where_it_is_faintest():
    thickness = gaussian(np.random.default_rng(0).random(SIZE) < 0.004, 4)
    bending = gaussian(thickness, 1) - thickness
    bending *= 8 / np.abs(bending).max()
    noise = np.random.default_rng(1).normal(size=(12, *SIZE))
    frames = [128 + (z - 5.3) * gaussian(bending, 0.7 * abs(z - 5.3)) for z in range(12)]
    config = Config().updated({"measure.transparent": True})
    frames = np.rint(frames + 0.5 * noise).astype(np.uint8)
    assert "measure.transparent" in " ".join(fuse(frames).description.warnings)
    result = fuse(frames, config)
    assert "measure.transparent" not in " ".join(result.description.warnings)
    measured = result.validity == Validity.MEASURED
    assert measured.mean() > 0.3
    assert result.depth[measured] == pytest.approx(5.3, abs=0.5)


def test_the_rendered_rock_is_right_with_no_flags(data):
    truth = tifffile.imread(data / "stacks/rendered-rock-depth.tif")
    found = score_heights(fuse(data / "stacks/rendered-rock"), truth)
    assert abs(found.median) < 0.5
    assert found.rmse < 0.5
