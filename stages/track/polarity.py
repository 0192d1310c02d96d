"""Each frame's coarse detail in; whether the focus has just passed through a clear specimen out.

Unstained cells vanish in focus, and have the same amount of detail on either side of it, as if the
focus had turned back. But what was bright on one side is dark on the other.
"""

import numpy as np

from ..frames import Array
from ..geometry.placement import Placement

_POINTS = 32
"""Points compared along each side of the field. More are surer, and take more time."""
_OPPOSITE = -0.3
"""Detail that correlates less than this with that of the earlier frames is reversed. Nearer to 0
notices it on fainter specimens, and also by chance."""


class Polarity:
    """Watches one stack."""

    def __init__(self) -> None:
        self._earlier: Array = np.zeros(_POINTS**2)
        self._has_reversed = False

    def reverses(self, detail: Array, placement: Placement) -> bool:
        """True for the first frame on the far side, and never again."""
        if self._has_reversed:
            return False
        points = placement.sample(detail, _POINTS).ravel().astype(float)
        scale = np.linalg.norm(points) * np.linalg.norm(self._earlier)
        self._has_reversed = bool(points @ self._earlier < _OPPOSITE * scale)
        self._earlier += points
        return self._has_reversed
