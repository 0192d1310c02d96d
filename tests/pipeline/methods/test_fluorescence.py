"""Fluorescence stays quantitative, with neither the haze nor the noise of a maximum projection."""

import cv2
import numpy as np
import pytest

from sweepfuse.pipeline import Config, Stacker, fuse

FLUORESCENCE = Config().updated({"registration.fluorescence": True})
SIZE, GROUND = (112, 144), 200


def beads(count, seed=0, depths=(2, 11)):
    """A wide-field stack of 14 planes, and the rows and columns of its beads."""
    random = np.random.default_rng(seed)
    places = random.integers(8, (SIZE[0] - 8, SIZE[1] // 2), (count, 2))
    z, y, x = np.ogrid[:14, : SIZE[0], : SIZE[1]]
    light = np.full((14, *SIZE), float(GROUND))
    for row, column in places:
        spread = 1.5 + 1.2 * (z - random.uniform(*depths)) ** 2
        flux = random.uniform(1500, 9000)
        light += flux / spread * np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * spread))
    return random.poisson(light).astype(np.uint16), tuple(places.T)


def kept_of_peaks(picture, frames, places):
    near = np.ones((3, 3), np.uint8)
    found, highest = (cv2.dilate(plane, near)[places] for plane in (picture, frames.max(axis=0)))
    return found / highest


def test_every_bead_of_a_crowd_keeps_its_peak_and_the_ground_is_not_lifted():
    frames, places = beads(70)
    picture = fuse(frames, FLUORESCENCE).image
    assert kept_of_peaks(picture, frames, places).min() > 0.9
    assert (picture <= frames.max(axis=0)).all()
    assert picture[:, -30:].mean() == pytest.approx(GROUND, abs=2)
    assert frames.max(axis=0)[:, -30:].mean() > GROUND + 20


def test_a_bright_body_keeps_its_size_and_gets_no_halo():
    radius = np.hypot(*(np.indices(SIZE) - 56))
    body = 4000.0 * (radius < 14)
    light = [cv2.GaussianBlur(body, (0, 0), 0.7 + 1.5 * abs(z - 6)) for z in range(13)]
    frames = np.random.default_rng(0).poisson(np.array(light) + GROUND).astype(np.uint16)
    picture, ring = fuse(frames, FLUORESCENCE).image, (radius > 18) & (radius < 24)
    assert np.sqrt((picture > 2200).sum() / (body > 0).sum()) == pytest.approx(1, abs=0.03)
    assert picture[ring].mean() - GROUND < 0.15 * (frames.max(axis=0)[ring].mean() - GROUND)


def test_the_preview_is_the_saved_picture():
    stacker = Stacker(FLUORESCENCE)
    for frame in beads(70)[0]:
        stacker.add(frame)
        preview = stacker.preview()
    assert np.array_equal(preview, stacker.result().image)


def test_each_stain_is_fused_as_if_it_were_alone():
    (low, low_places), (high, high_places) = beads(30, 1, (2, 4)), beads(30, 2, (9, 11))
    result = fuse(np.stack([low, high], axis=-1), FLUORESCENCE)
    for channel, (frames, places) in enumerate([(low, low_places), (high, high_places)]):
        picture = result.image[..., channel].copy()
        assert kept_of_peaks(picture, frames, places).min() > 0.9
        assert np.abs(picture - fuse(frames, FLUORESCENCE).image.astype(float)).mean() < 3
    assert result.depth.shape == SIZE


def test_a_small_flat_body_gets_no_rim_from_the_projection():
    radius = np.hypot(*(np.indices(SIZE) - 56))
    light = [cv2.GaussianBlur(4000.0 * (radius < 10), (0, 0), 0.3 + abs(z - 4)) for z in range(9)]
    frames = np.random.default_rng(0).poisson(np.array(light) + GROUND).astype(np.uint16)
    rim = (radius > 11) & (radius < 13)
    assert fuse(frames, FLUORESCENCE).image[rim].mean() < frames[4][rim].mean() + 100
