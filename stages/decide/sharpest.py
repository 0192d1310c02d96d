"""Each frame's focus response in; for each pixel the position of the highest response out."""

import numpy as np

from ..frames import Array


class Sharpest:
    def __init__(self, size: tuple[int, ...]) -> None:
        self.response = np.full(size, -1, np.float32)
        self.position = np.zeros(size, np.float32)
        self._background_levels: list[float] = []

    def add(self, response: Array, inside: Array, position: float) -> Array:
        """Take in a frame, and return where it wins. A tie keeps the earlier frame."""
        wins = inside & (response > self.response)
        np.copyto(self.response, response, where=wins)
        self.position[wins] = position
        self._background_levels.append(float(np.percentile(response[::3, ::3], 40)))
        return np.asarray(wins)

    @property
    def noise(self) -> float:
        """The response of noise alone, judged from the plain areas of the blurrier frames."""
        return float(np.percentile(self._background_levels, 25))

    def confidence(self) -> Array:
        """0 where the best response is that of noise, approaching 1 far above it."""
        return np.asarray(np.clip(1 - 2 * self.noise / np.maximum(self.response, 1e-20), 0, 1))
