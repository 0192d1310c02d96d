"""Focus positions in; the frame at which the sweep turns round out."""

_LEAST_ADVANCES = 3
"""The frames that must each go further before a sweep can turn. Higher ignores more trembling, and
misses shorter sweeps.
"""
_LEAST_RETREAT = 0.01
"""The share of its length that a sweep must come back, however small its steps. Higher ignores more
jitter, and notices the turn later.
"""


class Reversals:
    """Watches one sweep. Make a new one when it has ended."""

    def __init__(self, *, exact: bool) -> None:
        """Positions that are `exact` come from a stage; those from pictures need confirming."""
        self._retreat_steps = 0.5 if exact else 1.5
        """How far the focus must come back, in mean steps of this sweep."""
        self._retreat_frames = 1 if exact else 2
        """For how many frames in a row it must do so."""
        self._start: float | None = None
        self._furthest, self._advances, self._retreats = 0.0, 0, 0

    def halt_at(self, position: float) -> None:
        """Take back the steps beyond this position, which were frames at rest and no advance."""
        offset = 0.0 if self._start is None else position - self._start
        if offset * self._furthest >= 0:
            self._furthest, self._advances = offset, min(self._advances, round(abs(offset)))

    def turns_at(self, position: float) -> bool:
        """Whether the frame at this position is the first of a new sweep."""
        if self._start is None:
            self._start = position
        offset, reach = position - self._start, abs(self._furthest)
        same_side = offset * self._furthest >= 0
        if abs(offset) > reach and (same_side or self._advances < _LEAST_ADVANCES):
            self._furthest, self._advances, self._retreats = offset, self._advances + 1, 0
            return False
        # A sweep goes somewhere steadily; the trembling of a stage at rest does not.
        if self._advances < _LEAST_ADVANCES:
            return False
        retreat = reach - offset * (1 if self._furthest > 0 else -1)
        # reach / advances is the mean step.
        turned = retreat > max(self._retreat_steps * reach / self._advances, _LEAST_RETREAT * reach)
        self._retreats = self._retreats + 1 if turned else 0
        return self._retreats >= self._retreat_frames
