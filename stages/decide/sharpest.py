"""The plainest decision: for each pixel, the frame with the highest response."""

import numpy as np

from ..frames import Array


class Sharpest:
    def __init__(self, size: tuple[int, ...]) -> None:
        self.response = np.full(size, -1, np.float32)
        self.position = np.zeros(size, np.float32)
        self._floors: list[float] = []

    def add(self, response: Array, inside: Array, position: float) -> Array:
        """Take in a frame, and return where it wins. A tie keeps the earlier frame."""
        wins = inside & (response > self.response)
        np.copyto(self.response, response, where=wins)
        self.position[wins] = position
        self._floors.append(float(np.percentile(response[::3, ::3], 40)))
        return np.asarray(wins)

    @property
    def noise(self) -> float:
        """The usual response of the plainer parts of the blurrier frames."""
        return float(np.percentile(self._floors, 25))

    def confidence(self) -> Array:
        """0 where the best response is that of noise, approaching 1 far above it."""
        return np.asarray(np.clip(1 - 2 * self.noise / np.maximum(self.response, 1e-20), 0, 1))
