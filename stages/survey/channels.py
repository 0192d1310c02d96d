"""Frames in; whether their channels come into focus apart, and show different things, out.

A lens with chromatic aberration also focuses colours apart, but they all show the same things.
Stains do not.
"""

from itertools import combinations

import numpy as np

from ..frames import Array, FrameFormat
from ..imaging.filters import block_means, gaussian, shrink_factor
from ..imaging.jit import kernel

_GRID, _PATCH = 12, 16
"""So many patches each way, of so many pixels, are sampled. More cost time in every frame."""
_CLEAR_PEAK = 4.0
"""How many times its least energy a patch must reach to have a focus. Lower lets noise have one."""
_SOFT = 0.5
"""A channel is out of focus below this share of its best energy. Higher parts nearer channels."""
_MANY = 0.3
"""The share of the patches with two foci in which those must differ. Lower parts the channels for
a smaller part of the field."""
_ALIKE = 0.3
"""The correlation of their detail from which channels show the same things. Colour pictures have
0.4 or more, and unrelated stains about 0.15."""
_MOST_PIXELS = 1_000_000
"""Pixels on which that is judged. More see finer detail, more slowly."""


class ChannelFocus:
    """Follows the channels of one stack."""

    def __init__(self, form: FrameFormat) -> None:
        self._tops, self._lefts = (
            np.unique(np.linspace(0, length - _PATCH, _GRID).astype(np.int64))
            if length >= _PATCH
            else np.zeros(0, np.int64)
            for length in form.size
        )
        shape = len(self._tops) * len(self._lefts), form.channels
        self._least = np.full(shape, np.inf)
        self._at_best = np.zeros((*shape, form.channels))
        """For each patch and channel, the energies of all channels where that one was sharpest."""

    def add(self, pixels: Array, gain: float) -> None:
        if pixels.shape[2] == 1:
            return
        energies = np.zeros_like(self._least)
        _sample(pixels.reshape(len(pixels), -1), self._tops, self._lefts, energies)
        energies *= gain**2
        np.minimum(self._least, energies, out=self._least)
        sharper = energies > self._best
        np.copyto(self._at_best, energies[:, None], where=sharper[..., None])

    @property
    def apart(self) -> bool:
        """Whether some two channels are each soft where the other is sharpest."""
        focused = self._best > _CLEAR_PEAK * self._least
        both = focused[:, :, None] & focused[:, None]
        soft = self._at_best < _SOFT * self._best[:, None]
        differing = (both & soft & soft.transpose(0, 2, 1)).sum(axis=0)
        return bool((differing > np.maximum(_MANY * both.sum(axis=0), 1)).any())

    @property
    def _best(self) -> Array:
        return self._at_best.diagonal(axis1=1, axis2=2)


def shows_stains(picture: Array, *, fluorescence: bool) -> bool:
    """Whether a fused picture's channels are anything but the colours of one scene.

    In `fluorescence` two unlike channels are enough, since one stain may be shown in several.
    """
    if picture.shape[2] == 2:
        return True
    small = block_means(picture, shrink_factor(picture.shape, _MOST_PIXELS))
    planes = (small[..., c] for c in np.flatnonzero(np.ptp(small, axis=(0, 1))))
    details = [(gaussian(plane, 1) - gaussian(plane, 3)) / np.ptp(plane) for plane in planes]
    unlike = [_likeness(*pair) < _ALIKE for pair in combinations(details, 2)]
    return any(unlike) and (fluorescence or all(unlike))


def _likeness(first: Array, second: Array) -> float:
    """Their correlation, patch by patch and of either sign: an edge may be redder and less blue."""
    shared, ours, theirs = (
        block_means(product, _PATCH) for product in (first * second, first**2, second**2)
    )
    return float(np.abs(shared).sum() / (np.sqrt(ours * theirs).sum() + 1e-30))


@kernel
def _sample(rows: Array, tops: Array, lefts: Array, energies: Array) -> None:
    """Differences over two pixels see more of the specimen than those over one, and less noise."""
    f, channels = np.float32, energies.shape[1]
    step, length = 2 * channels, (_PATCH - 4) * channels
    sums = np.empty(length, f)
    for patch in range(len(energies)):
        top, left = tops[patch // len(lefts)], lefts[patch % len(lefts)] * channels
        sums[:] = 0
        for y in range(top + 2, top + _PATCH - 2):
            before, row, after = rows[y, left:], rows[y, left + step :], rows[y, left + 2 * step :]
            above, below = rows[y - 2, left + step :], rows[y + 2, left + step :]
            for i in range(length):
                ring = f(before[i]) + f(after[i]) + f(above[i]) + f(below[i])
                sums[i] += (ring - f(4) * f(row[i])) ** 2
        for i in range(length):
            energies[patch, i % channels] += sums[i]
