"""A live stream's small aligned pictures in; whether something is travelling through it, out.

It waits for proof, so that a steady specimen is left alone.
"""

from collections import deque
from collections.abc import Callable

import cv2

from ..frames import Array
from ..imaging.filters import block_means
from .change import least_change
from .onset import lanes_in
from .sightings import FEWEST_FRAMES, Sighting, background, sightings_in
from .tracks import tracks_of, travels

_STIR = 1.5
"""A mean change over a few cells, in multiples of the least change, that is worth a look."""
_LOOKS, _REST = 16, 480
"""After so many looks in vain it rests for so many frames, since glints can stir without end."""
_GLANCE = 12
"""In a rest, it still looks for a plain mover once in so many frames."""
_CLUTTER = 50
"""It rests sooner once it has sighted so many things, and none of them travels."""
_UNUSUAL = 1.15
"""A stir that is so many times the greatest in those looks wakes it."""
_WATCH, _RENEWAL = 240, 90
"""Frames for which a proof holds, and how many before its end the next is looked for."""
_RECENT = 2 * FEWEST_FRAMES
"""Pictures that are kept. Every other one is a witness, so that slower movers have left."""
_NOISE_EVERY = 32


class Lookout:
    def __init__(self) -> None:
        self.recent: deque[Array] = deque(maxlen=_RECENT)
        self.least = 0.0
        """The stream's `least_change`."""
        self._sighted: deque[list[Sighting]] = deque(maxlen=_LOOKS)
        self._most = self._usual = 0.0
        """The greatest stir in the present looks, and that which does not disturb a rest."""
        self._count = self._looked = self._watch_until = self._rest_until = 0

    @property
    def alert(self) -> bool:
        return self._count < self._watch_until

    def carry(self, onto_canvas: Callable[[Array], Array] | None) -> None:
        """Go on to a new canvas, with the recent pictures if there is a way to put them on it."""
        pictures = list(map(onto_canvas, self.recent)) if onto_canvas else []
        self.recent = deque(pictures, maxlen=_RECENT)
        if onto_canvas is None:
            self._sighted.clear()
            self._rest_until = 0

    def see(self, picture: Array) -> Array | None:
        """Where movers have been so far, if this picture is the one that raises the alert."""
        self.recent.append(picture)
        self._count += 1
        if len(self.recent) == 2 or (len(self.recent) > 2 and self._count % _NOISE_EVERY == 0):
            self.least = least_change(self.recent)
        if len(self.recent) < 3 or self._count < self._watch_until - _RENEWAL:
            return None
        stir = self._stir()
        rests = self._count < self._rest_until and stir <= self._usual
        if stir <= _STIR * self.least or (rests and self._count % _GLANCE):
            return None
        self._most = max(stir, self._most if self._sighted else 0.0)
        pictures, was_alert = list(self.recent), self.alert
        passed = lanes_in(pictures[-3], pictures[-2], picture, self.least)
        is_proved = passed.any() or (not rests and self._has_track(pictures))
        if is_proved:
            self._watch_until = self._count + _WATCH
        elif len(self._sighted) == _LOOKS or self._is_cluttered:
            self._rest_until, self._usual = self._count + _REST, _UNUSUAL * self._most
        else:
            return None
        # Other movers may be there, and not proved yet.
        while self._sighted:
            for each in self._sighted.pop():
                passed[each.box] |= each.mask
        return passed if is_proved and not was_alert else None

    def _has_track(self, pictures: list[Array]) -> bool:
        """Look at the latest pictures that have not been looked at, and follow what is sighted."""
        if len(pictures) < FEWEST_FRAMES:
            return False
        first, stride = self._count - len(pictures), len(pictures) // FEWEST_FRAMES
        for number in range(max(self._looked, self._count - FEWEST_FRAMES), self._count):
            ground = background(pictures, number - first, stride, is_stack=False)
            self._sighted.append(
                sightings_in(pictures[number - first], [ground], number, self.least)
            )
        self._looked, extent = self._count, max(pictures[0].shape[:2])
        return any(travels(each, extent, surely=False) for each in tracks_of(self._sighted, extent))

    @property
    def _is_cluttered(self) -> bool:
        return len(self._sighted) > FEWEST_FRAMES and sum(map(len, self._sighted)) > _CLUTTER

    def _stir(self) -> float:
        # What the focus does mostly cancels in a window.
        change = block_means(self.recent[-1] - self.recent[-3], 2)
        return cv2.norm(cv2.blur(change, (2, 2)), cv2.NORM_INF)
