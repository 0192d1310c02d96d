"""Where one sweep ends and the next begins, judged from the focus positions."""


class Reversals:
    """Watches one sweep. Make a new one when it has ended."""

    def __init__(self, *, exact: bool) -> None:
        """Positions that are `exact` come from a stage; those from pictures need confirming."""
        self._slack, self._confirm = (0.5, 1) if exact else (1.5, 2)
        self._start: float | None = None
        self._furthest, self._advances, self._retreats = 0.0, 0, 0

    def turns_at(self, position: float) -> bool:
        """Whether the frame at this position is the first of a new sweep."""
        if self._start is None:
            self._start = position
        offset, reach = position - self._start, abs(self._furthest)
        if abs(offset) > reach and (offset * self._furthest >= 0 or self._advances < 3):
            self._furthest, self._advances, self._retreats = offset, self._advances + 1, 0
            return False
        # A sweep goes somewhere steadily; the trembling of a stage at rest does not.
        if self._advances < 3:
            return False
        retreat = reach - offset * (1 if self._furthest > 0 else -1)
        turned = retreat > max(self._slack * reach / self._advances, 0.01 * reach)
        self._retreats = self._retreats + 1 if turned else 0
        return self._retreats >= self._confirm
