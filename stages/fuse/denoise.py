"""Part of a blended picture in; the same without the noise that averaging has left, out.

It is a local Wiener filter on the finest octave alone. Where that octave is well above the noise
that is known to be left in it, nothing changes. Brightness and colour are filtered apart, because
real detail is mostly in the brightness.
"""

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import blocks_in, channel_weights
from ..imaging.jit import kernel, unrolled

REACH = 8
"""Pixels round a region that the filter looks at."""
_COLOUR_NOISE = 2.0
"""The noise expected in the colour, as a multiple of that in the brightness, which is a mean over
the channels. Higher removes more coloured speckle, and more of the finest coloured detail."""
_SIGMA = 1.0
"""The window in which the octave's energy is measured, in cells of 2×2 pixels. Wider is steadier,
and leaves more noise beside edges."""


def denoise(region: Array, noise: Array) -> None:
    """In place. `noise` is its energy in the finest octave, for cells of 2×2 pixels."""
    channels = unrolled(region.shape[2])
    blurred = cv2.GaussianBlur(region, (3, 3), 0, borderType=cv2.BORDER_REPLICATE)
    rows, blurred = region.reshape(len(region), -1), blurred.reshape(len(region), -1)
    weights = channel_weights(len(channels))
    energies = np.zeros((2, *blocks_in(region.shape, 2)), np.float32)
    _measure(rows, blurred, weights, channels, energies)
    for energy in energies:
        cv2.GaussianBlur(energy, (5, 5), _SIGMA, dst=energy)
    _subtract(blurred, weights, channels, energies, np.ascontiguousarray(noise), rows)


@kernel
def _measure(
    rows: Array, blurred: Array, weights: Array, channels: tuple[int, ...], energies: Array
) -> None:
    """Turn `blurred` into the finest octave, and sum up its energy in brightness and in colour."""
    f, count = np.float32, len(channels)
    width = rows.shape[1] // count
    bright, colour = np.zeros(width + 1, f), np.zeros(width + 1, f)
    for y in range(2 * energies.shape[1]):
        if y < len(rows):
            row, octave = rows[y], blurred[y]
            for i in range(len(row)):
                octave[i] = row[i] - octave[i]
            for x in range(width):
                grey = spread = f(0)
                for c in range(count):
                    grey += weights[c] * octave[x * count + c]
                for c in range(count):
                    spread += (octave[x * count + c] - grey) ** 2
                bright[x], colour[x] = grey * grey, spread * f(1 / count)
            bright[width], colour[width] = bright[width - 1], colour[width - 1]
        for squares, sums in ((bright, energies[0, y // 2]), (colour, energies[1, y // 2])):
            for x in range(len(sums)):
                sums[x] += f(0.25) * (squares[2 * x] + squares[2 * x + 1])


@kernel
def _subtract(
    octaves: Array,
    weights: Array,
    channels: tuple[int, ...],
    energies: Array,
    noise: Array,
    rows: Array,
) -> None:
    f, count = np.float32, len(channels)
    cells = energies.shape[2]
    bright, colour = np.empty(2 * cells, f), np.empty(2 * cells, f)
    for y in range(len(rows)):
        if y % 2 == 0:
            for shares, energy, times in (
                (bright, energies[0, y // 2], f(1)),
                (colour, energies[1, y // 2], f(_COLOUR_NOISE)),
            ):
                expected = noise[y // 2]
                for x in range(cells):
                    share = times * expected[x] / max(energy[x], times * expected[x], f(1e-30))
                    shares[2 * x] = shares[2 * x + 1] = share
        row, octave = rows[y], octaves[y]
        for x in range(len(row) // count):
            grey = f(0)
            for c in range(count):
                grey += weights[c] * octave[x * count + c]
            for c in range(count):
                row[x * count + c] -= bright[x] * grey + colour[x] * (octave[x * count + c] - grey)
