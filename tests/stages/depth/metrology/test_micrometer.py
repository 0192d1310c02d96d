import cv2
import numpy as np
import pytest

from sweepfuse.stages.depth.metrology.micrometer import read_scale
from sweepfuse.stages.errors import InputError


def micrometer(spacing, angle=0, blur=1.0, noise=2.0, width=0.2, grid=False, bright=False):
    """Short, middle and long ticks on a base line, with numerals, dust and vignetting."""
    rng, (y, x) = np.random.default_rng(1), np.mgrid[-180:180, -240:240].astype(np.float32)
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    along, across = x * cos + y * sin + 3.3, y * cos - x * sin

    def lines(at, thickness):
        return np.clip(thickness / 2 + 0.5 - abs(at - np.rint(at / spacing) * spacing), 0, 1)

    number = np.rint(along / spacing)
    length = np.select([number % 10 == 0, number % 5 == 0], [90, 55], 25)
    ink = lines(along, width * spacing * np.where(number % 10 == 0, 1.5, 1))
    ink *= (across < 30) & (across > 30 - length)
    ink = np.maximum(ink, abs(across - 30) < 1.5) * (abs(along) < 200)
    if grid:
        ink = np.maximum(lines(along, width * spacing), lines(across, width * spacing))
    marks = np.zeros(ink.shape, np.uint8)
    for tens in range(-3, 4):
        at = tens * 10 * spacing
        corner = round(225 + at * cos + 85 * sin), round(185 + at * sin - 85 * cos)
        cv2.putText(marks, f"{tens + 3}0", corner, cv2.FONT_HERSHEY_SIMPLEX, 0.7, 1, 2)
    for spot in rng.integers(0, (480, 360), (25, 2)):
        cv2.circle(marks, spot.tolist(), 3, 1, -1)
    ink = cv2.GaussianBlur(np.maximum(ink, marks).astype(np.float32), (0, 0), blur)
    light = (0.05 + 0.8 * ink if bright else 1 - 0.8 * ink) * (1 - (x**2 + y**2) / 150_000)
    return np.clip(220 * light + rng.normal(0, noise, x.shape), 0, 255).astype(np.uint8)


@pytest.mark.parametrize(
    ("spacing", "angle", "others"),
    [
        (4.7, 0, {"blur": 0.7}),
        (7.31, 90, {"blur": 2.2}),
        (12.6, 33, {"bright": True}),
        (18.2, -71, {"noise": 15}),
        (41.7, 2.5, {"width": 0.04}),
        (52.3, 45, {"width": 0.5, "blur": 3}),
        (23.95, -7.16, {"width": 0.42, "blur": 0.74, "noise": 4.15, "bright": True}),
        (23.4, 17, {"grid": True}),
    ],
)
def test_the_finest_division_is_found(spacing, angle, others):
    scale = read_scale(micrometer(spacing, angle, **others))
    assert scale.spacing == pytest.approx(spacing, abs=2.5 * scale.uncertainty)
    assert scale.uncertainty < 0.005 * spacing
    assert (scale.angle - angle + 45) % 90 - 45 == pytest.approx(0, abs=1)


def test_a_picture_with_no_scale_is_refused(sweep):
    rng = np.random.default_rng(0)
    grain = rng.normal(128, 3, (240, 320)).astype(np.uint8)
    blocks = cv2.imdecode(cv2.imencode(".jpg", grain, [cv2.IMWRITE_JPEG_QUALITY, 30])[1], 0)
    scratches = np.tile(rng.uniform(50, 200, 320), (240, 1))
    for picture in (np.zeros((99, 99)), np.ones((2, 3)), grain, blocks, scratches, sweep.frames[8]):
        with pytest.raises(InputError, match="No scale"):
            read_scale(picture)
