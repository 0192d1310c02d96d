"""Each frame's focus position in; how much it should count, given the frames before it, out."""

from collections import deque

import numpy as np

from ..stack import typical_step

_REMEMBERED = 1024
"""Frames. A focus that was last seen longer ago than this counts as new again."""
_STEP_SAMPLE = 64
"""Moves from which the usual step is taken. More follow a change of pace more slowly."""
_WELL_KNOWN = 2.5
"""Earlier frames at one focus, from which on a further one is not worth averaging in. More remove
more noise while the focus rests, let that focus outweigh others, and take more time."""
REPEAT_WEIGHT = 0.25
"""What such a frame counts for if it is sharper somewhere all the same. Lower asks a greater lead
of it."""


class Visits:
    """Keeps a focus that rests or comes back from outweighing the frames that passed only once."""

    def __init__(self) -> None:
        self._positions = np.full(_REMEMBERED, np.inf)
        self._path: deque[float] = deque(maxlen=_STEP_SAMPLE)
        self._count = 0

    def add(self, position: float, *, in_steps: bool) -> float:
        """The weight of a frame: 1 for the first at its focus, 1/2 for the second, and so on."""
        if not self._path or position != self._path[-1]:
            self._path.append(position)
        step = 1.0 if in_steps else typical_step(np.array(self._path))
        earlier = float(np.maximum(1 - np.abs(self._positions - position) / step, 0).sum())
        self._positions[self._count % _REMEMBERED] = position
        self._count += 1
        return 1 / (1 + earlier) if earlier < _WELL_KNOWN else REPEAT_WEIGHT
