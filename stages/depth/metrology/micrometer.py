"""A picture of a stage micrometer in; the distance between its finest lines, in pixels, out.

The spectrum gives only the direction, since its highest peak may be a harmonic or the period of
the long ticks. The lines are then counted one by one, in the strip that crosses most of them.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from scipy import fft, ndimage, signal

from ...errors import InputError
from ...frames import Array

_FEWEST_LINES = 6
"""Fewer allow a higher magnification, and let more chance patterns pass for a scale."""
MANY_LINES = 10
"""With this many, a row is hardly even by chance, and may lie in a small part of the picture."""
_FINEST = 3.5
"""Pixels between lines. Finer ones cannot be told from the sensor's own pattern."""
_FAINTEST = 0.02
"""The contrast of a line, as a share of the brightness. Lower takes JPEG's blocks for lines."""
_SCATTER_PER_LINE, _MOST_SCATTER = 0.002, 0.06
"""How far lines may lie from even, in divisions: this for each line, up to the most. A few specks
may be evenly spaced by chance, but not many. Higher accepts more noise, and more texture."""
_PROMINENCE = 30.0
"""How many times the usual power at its frequency a peak of the spectrum must have."""
_STRIPS = ((8, 0.7), (24, 1.2), (24, 3.0), (16, 8.0), (48, 8.0), (48, 24.0))
"""Pixels: the height of the strips, and the blur along them. Thin lines need the first, and wide
or noisy ones the last."""
_LEAST_LIKENESS = 0.9
"""How well three lines in four must correlate with the median line. Lower accepts more noise, and
takes rows of spots, or the two edges of a wide line, for lines."""
_LEAST_ERROR = 0.15
"""Pixels by which the whole scale's length is uncertain, however even its lines are."""


class Scale(NamedTuple):
    spacing: float
    """Pixels from one line to the next."""
    uncertainty: float
    lines: int
    angle: float
    """Degrees by which the scale is turned clockwise from lying along a row."""


class _Row(NamedTuple):
    """Evenly spaced lines in one strip of the turned picture."""

    spacing: float
    uncertainty: float
    lines: int
    start: float
    end: float
    top: int = 0
    height: int = 0


def read_scale(picture: Array) -> Scale:
    contrast = _contrast(picture)
    for angle in _directions(contrast):
        turned = _turned(contrast, angle)
        # A scale shows few lines only if it is so magnified that they fill the picture.
        rows = [
            row
            for row in _rows(turned)
            if row.lines >= MANY_LINES or row.lines * row.spacing > 0.6 * min(contrast.shape)
        ]
        rows.sort(key=lambda row: -row.lines)
        fullest = next((row for row in rows if _likeness(turned, row) >= _LEAST_LIKENESS), None)
        if fullest is None:
            continue
        if rows[0].lines > 4 * fullest.lines:
            raise InputError(
                "There seem to be finer lines than those that can be read. Focus better, or use "
                "more light, and take the picture again."
            )
        alike = [
            row
            for row in rows
            if row.lines >= 0.8 * fullest.lines and abs(row.spacing / fullest.spacing - 1) < 0.05
        ]
        best = sorted(alike, key=lambda row: row.uncertainty)[len(alike) // 4]
        lean = _lean(turned, best)
        spacing = float(np.median([row.spacing for row in alike])) * math.cos(lean)
        degrees = (math.degrees(angle + lean) + 90) % 180 - 90
        return Scale(spacing, best.uncertainty, fullest.lines, degrees)
    raise InputError(
        f"No scale was found: that takes {_FEWEST_LINES} or more evenly spaced lines, at least "
        f"{math.ceil(_FINEST)} pixels apart. Focus on the micrometer, and take the picture again."
    )


def _contrast(picture: Array) -> Array:
    """The brightness as a share of that round about, less one. This removes vignetting."""
    grey = np.nan_to_num(np.atleast_3d(picture).mean(axis=2, dtype=np.float32), posinf=0, neginf=0)
    grey -= min(grey.min(), 0)
    small = cv2.resize(grey, (64, 64), interpolation=cv2.INTER_AREA)
    around = cv2.resize(cv2.GaussianBlur(small, (0, 0), 5), grey.shape[::-1])
    contrast: Array = (grey - around) / (around + 0.2 * grey.mean() + 1e-20)
    return contrast


def _directions(contrast: Array) -> list[float]:
    """Radians: the few directions in which the picture repeats, the strongest first."""
    rows, columns = contrast.shape
    window = np.outer(signal.windows.tukey(rows, 0.3), signal.windows.tukey(columns, 0.3))
    power = np.abs(fft.rfft2(contrast * window)) ** 2
    down, across = np.meshgrid(fft.fftfreq(rows), fft.rfftfreq(columns), indexing="ij")
    frequency = np.hypot(down, across)
    cycles = frequency * max(rows, columns)
    rings = (4 * np.log2(1 + cycles)).astype(int)
    usual = np.array([np.median(power[rings == ring]) for ring in np.unique(rings)])
    peaks = power > _PROMINENCE * usual[np.searchsorted(np.unique(rings), rings)]
    peaks &= (power == ndimage.maximum_filter(power, 5)) & (cycles >= _FEWEST_LINES - 1)
    peaks &= frequency < 1 / _FINEST
    found: list[float] = []
    order = np.argsort(-(power * frequency)[peaks])[:200]
    for angle in np.arctan2(down[peaks], across[peaks])[order]:
        if all(abs(math.sin(angle - other)) > 0.05 for other in found):
            found.append(float(angle))
    return found[:4]


def _turned(contrast: Array, angle: float) -> Array:
    """The whole picture, with the direction `angle` along its rows."""
    rows, columns = contrast.shape
    turn = cv2.getRotationMatrix2D((0, 0), math.degrees(angle), 1)
    corners = np.array([[0, 0], [columns, 0], [0, rows], [columns, rows]]) @ turn[:, :2].T
    turn[:, 2] = -corners.min(axis=0)
    size = np.ceil(np.ptp(corners, axis=0)).astype(int).tolist()
    return cv2.warpAffine(contrast, turn, size, flags=cv2.INTER_CUBIC)


def _rows(turned: Array) -> Iterator[_Row]:
    """Every row of even lines, whether dark or bright, strong or faint."""
    for height, blur in _STRIPS:
        strips = cv2.blur(turned, (1, height))[:: height // 2]
        for number, strip in enumerate(ndimage.gaussian_filter1d(strips, blur, axis=1)):
            for profile in (strip, -strip):
                peaks, found = signal.find_peaks(profile, prominence=_FAINTEST)
                if len(peaks) < _FEWEST_LINES:
                    continue
                before, top, after = (profile[peaks + shift] for shift in (-1, 0, 1))
                places = peaks + (after - before) / (2 * (2 * top - before - after) + 1e-12)
                strong = np.sort(found["prominences"])[-_FEWEST_LINES]
                for least in (0.4 * strong, 0.1 * strong):
                    if row := _even_row(places[found["prominences"] >= least]):
                        yield row._replace(top=max(0, number - 1) * height // 2, height=height)


def _even_row(places: Array) -> _Row | None:
    """The lines on one even grid, grown from the longest run. Dirt may hide or add a few."""
    gaps = np.diff(places)
    spacing = float(np.median(gaps))
    breaks = np.flatnonzero(np.r_[True, np.abs(gaps / spacing - 1) > 0.2, True])
    longest = int(np.diff(breaks).argmax())
    lines = places[breaks[longest] : breaks[longest + 1]]
    if len(lines) < _FEWEST_LINES or spacing < _FINEST:
        return None
    numbers = np.arange(len(lines), dtype=float)
    for _ in range(4):
        spacing, origin = np.polyfit(numbers, lines, 1)
        exact = (places - origin) / spacing
        near = np.flatnonzero(np.abs(exact - np.rint(exact)) < 0.2)
        near = max(np.split(near, np.flatnonzero(np.diff(exact[near]) > 4.5) + 1), key=len)
        lines, numbers = places[near], np.rint(exact[near])
        if len(lines) < _FEWEST_LINES:
            return None
    count = len(lines)
    if count < 0.8 * max(np.ptp(numbers) + 1, np.ptp(near) + 1):
        return None
    # The outermost lines have a neighbour on one side only, whose blur pulls them.
    lines, numbers = lines[1:-1], numbers[1:-1] - numbers[1:-1].mean()
    spacing, origin = np.polyfit(numbers, lines, 1)
    misses = lines - origin - spacing * numbers
    scatter = math.sqrt(misses @ misses / (len(lines) - 2))
    if scatter > spacing * min(_SCATTER_PER_LINE * count, _MOST_SCATTER):
        return None
    # Distortion bends the row smoothly, so its misses do not average out as noise does.
    error = math.hypot(2 * scatter, _LEAST_ERROR) / np.ptp(numbers)
    return _Row(float(spacing), float(error), count, lines[0], lines[-1])


def _likeness(turned: Array, row: _Row) -> float:
    """Near 1 if the divisions look alike, and each is the same all along its line."""
    strip = turned[row.top : row.top + row.height]
    strip = ndimage.gaussian_filter(strip, (row.height / 8, row.spacing / 16))
    centres = np.arange(row.start, row.end + row.spacing / 2, row.spacing)
    across = np.linspace(-0.5, 0.5, 17)
    places = centres[:, None] + across * row.spacing
    cells = np.array([np.interp(places, np.arange(len(line)), line) for line in strip])
    # A wide neighbour's blur, or uneven light, slopes across a cell.
    cells -= (cells[..., -1:] - cells[..., :1]) * across
    cells -= cells.mean(axis=2, keepdims=True)
    usual = np.median(cells.mean(axis=0), axis=0)
    sizes = np.sqrt(np.mean(np.sum(cells**2, axis=2), axis=0)) * np.linalg.norm(usual)
    return float(np.percentile(cells.mean(axis=0) @ usual / (sizes + 1e-20), 25))


def _lean(turned: Array, row: _Row) -> float:
    """Radians by which the lines still lean, from how their phase changes down the picture."""
    x = np.arange(round(row.start), round(row.end))
    waves = turned[:, x] @ (np.hanning(len(x)) * np.exp(2j * np.pi * x / row.spacing))
    waves *= np.abs(waves) ** 2  # so that numerals and dust count for little
    lag = max(1, min(round(row.spacing), 12))
    shift = np.angle(np.vdot(waves[:-lag], waves[lag:])) / (2 * np.pi) * row.spacing
    return -math.atan(shift / lag)
