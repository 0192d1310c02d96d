"""Tickets in; the frames that were left out, by name and with their reasons, out."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from ..report import Counts
from ..result import RejectedFrame
from ..stream import Ticket

MOST_LISTED = 1000
"""Rejected frames that a description lists. The rest are only counted."""
_MOST_NAMED = 20
"""Those that the warning names. More make it longer."""
_UNEXPLAINED = "it does not match the others"


class Rejections:
    """The first rejected frames of one stack."""

    def __init__(self) -> None:
        self.frames: list[RejectedFrame] = []
        self._fused: list[tuple[int, str]] = []
        """The numbers and names of the first fused frames, which may yet be a false start."""

    def add(self, number: int, ticket: Ticket) -> None:
        if ticket.pose is None and len(self.frames) < MOST_LISTED:
            reason = ticket.rejection or _UNEXPLAINED
            self.frames.append(RejectedFrame(number=number, name=ticket.name, reason=reason))
        elif ticket.pose and len(self._fused) < MOST_LISTED:
            self._fused.append((number, ticket.name))

    def false_start(self, reason: str) -> None:
        """The frames that were fused so far are rejected after all."""
        late = [RejectedFrame(number=n, name=name, reason=reason) for n, name in self._fused]
        self.frames = sorted(self.frames + late, key=lambda frame: frame.number)[:MOST_LISTED]
        self._fused = []


def rejection_warnings(frames: Sequence[RejectedFrame], counts: Counts) -> list[str]:
    """One warning that names the frames, or none if all were fused."""
    if not counts.frames_rejected:
        return []
    named = frames[:_MOST_NAMED]
    by_reason: dict[str, list[str]] = {}
    for frame in named:
        by_reason.setdefault(frame.reason, []).append(_short_name(frame))
    parts = [f"{', '.join(names)} ({reason})" for reason, names in by_reason.items()]
    if unnamed := counts.frames_rejected - len(named):
        parts.append(f"and {unnamed} more")
    verb = "was" if counts.frames_rejected == 1 else "were"
    return [
        f"{counts.frames_rejected} of {counts.frames_captured} frames {verb} left out: "
        f"{'; '.join(parts)}. Take again what is spoilt; --register none fuses every frame that "
        "can be read."
    ]


def _short_name(frame: RejectedFrame) -> str:
    """Without the folders, but with a frame's place in its file, as in "Slice 3 of a.tif"."""
    place = match[0] if (match := re.match(r"\w+ \d+ of ", frame.name)) else ""
    file = PurePath(frame.name.removeprefix(place)).name
    return place.lower() + file or f"frame {frame.number}"
