"""The energies of each frame's two finest octaves in; the noise of the stack so far out."""

import math

import numpy as np

from ..frames import Array
from ..imaging.filters import block_means
from ..scores import Noise

_PLAIN = 0.3
"""The share of a frame that is taken to be plain or blurred. Higher mistakes texture for noise."""
_DARK = 0.15
"""The share of a frame that is its darkest part. A camera's curve raises the noise there, and a
lamp that is nearly clipped has little."""
_BLANK = 1e-6
"""Detail below this share of the brightness is rounding: the place is clipped, and has no noise."""
WHITE_RATIO = 0.11
"""The energy that white noise has in octave 1, as a share of that in octave 0."""
_SETTLED, _SELDOM = 32, 8
"""After so many frames the floor hardly sinks any more, and only one in so many is looked at."""
_MOST_SAMPLES = 3000
"""Blocks that are looked at in each frame. More change the estimate little."""


class NoiseFloor:
    """The noise is the least detail that the plainer parts of any frame have had."""

    def __init__(self, second_octave: float) -> None:
        """`second_octave` is what octave 1 counts for in the scores."""
        self._second_octave = second_octave
        self._least, self._frames = [math.inf] * 3, 0

    def update(self, finest: Array, second: Array, smooth: Array, gain: float) -> Noise:
        """The noise at this frame's brightness.

        `finest` is that octave's energy for cells of 4 pixels, and `smooth` their brightness.
        `second` is the next octave's energy for cells of 16.
        """
        if self._frames < _SETTLED or self._frames % _SELDOM == 0:
            self._lower(finest, second, smooth, gain)
        self._frames += 1
        first, other, in_dark = (each / gain**2 if each < math.inf else 0.0 for each in self._least)
        # Texture that is never blurred also has a floor, but at least as high a one in octave 1.
        # Only what octave 0 has over and above that is surely noise.
        white = min(first, max(first - other, 0) / (1 - WHITE_RATIO))
        amplitude = math.sqrt(first + self._second_octave * min(other, first))
        return Noise(amplitude, white, max(first, in_dark))

    def _lower(self, finest: Array, second: Array, smooth: Array, gain: float) -> None:
        blank = (_BLANK * float(np.abs(smooth[::4, ::4]).max())) ** 2
        fine, grey, coarse = map(_sample, (block_means(finest, 2), smooth[::2, ::2], second))
        rank = int(_DARK * len(grey))
        dark = fine[np.argpartition(grey, rank)[: rank + 1]]
        for kind, blocks in enumerate((fine, coarse, dark)):
            if len(usable := blocks[blocks > blank]):
                rank = int(_PLAIN * len(usable))
                plain = float(np.partition(usable, rank)[rank]) * gain**2
                self._least[kind] = min(self._least[kind], plain)


def _sample(plane: Array) -> Array:
    return plane.ravel()[:: 1 + plane.size // _MOST_SAMPLES]
