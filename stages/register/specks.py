"""A stack's thumbnails in; the same with the sensor's dust and hot pixels painted over, out.

On a faint or soft specimen, a few sharp specks weigh more in a fit than all the rest, and hold a
moving stack still. So the small spots of the first frame are hidden for as long as every frame
shows them unchanged. Those of the specimen soon move or blur, and then count again.
"""

import cv2
import numpy as np

from ..frames import Array
from .align import correlation
from .thumbnail import Thumbnail, warp

_LARGEST_DARK = 13
"""The width of a speck, in pixels of the thumbnail. Higher hides more of a specimen at rest."""
_LARGEST_BRIGHT = 5
"""The same for a hot pixel, which the thumbnail has smoothed. Higher hides glints."""
_STANDS_OUT = 8.0
"""How many times the picture's median detail a spot must have. Lower hides texture and noise."""
_PEAK = 1.5
"""How many times that its middle must have. Lower hides pieces of edges, higher no faint dust."""
_MARGIN = 1
"""Pixels that are hidden around a spot. Fewer leave its rim, and more lose what lies beside it."""
_UNCHANGED = 0.8
"""The correlation with its first look that a spot must keep. Higher gives up the specks that an
edge passes under, and lower hides a slowly moving specimen for longer.
"""
_FADED = 0.4
"""The share of its contrast that it must keep. Higher gives up specks when the light dims."""
_MORE_THAN_NOISE = 0.3
"""The correlation of what is left of two frames, from which they can be aligned without the specks.
Lower follows noise, and higher lets dust hold a fainter specimen still.
"""
_FEWEST = 4
"""Fewer spots are left to the robust fit, and then cost no time."""


class Specks:
    """The spots of one stack's first frame that have neither moved nor blurred."""

    def __init__(self, first: Thumbnail) -> None:
        covered = _spots(first.levels[0])
        count, labels = cv2.connectedComponents(covered.view(np.uint8))
        self._count, self._places = count - 1, np.flatnonzero(covered)
        self._labels: Array = labels.ravel()[self._places]
        self._sources, self._weights = _surroundings(covered)
        self._looks = self._excess(first)
        self._forget(np.zeros(count, bool))

    def see(self, frame: Thumbnail) -> None:
        """Give up the spots that this frame does not show as the first did."""
        if not self._count:
            return
        then, now = self._looks, self._excess(frame)
        pairs = (then, then), (then, now), (now, now)
        before, shared, after = (np.bincount(self._labels, a * b) for a, b in pairs)
        least = np.maximum(_UNCHANGED * np.sqrt(before * after), _FADED * before)
        if (changed := shared < least).any():
            self._forget(changed)

    def hide_in(self, *frames: Thumbnail) -> None:
        """Paint over the spots that are left, and show again those that were given up."""
        for frame in frames:
            if frame.hidden != len(self._places):
                frame.hide(self._places, self._ground(frame))

    def show_in(self, *frames: Thumbnail) -> None:
        for frame in frames:
            frame.hide(self._places[:0], self._looks[:0])

    def _forget(self, changed: Array) -> None:
        self._count -= int(changed.sum())
        if self._count < _FEWEST:
            self._count = 0
        kept = ~changed[self._labels] & bool(self._count)
        self._places, self._labels = self._places[kept], self._labels[kept]
        self._sources, self._weights = self._sources[:, kept], self._weights[:, kept]
        self._looks = self._looks[kept]

    def _ground(self, frame: Thumbnail) -> Array:
        return np.asarray((frame.grey.take(self._sources) * self._weights).sum(axis=0))

    def _excess(self, frame: Thumbnail) -> Array:
        return np.asarray(frame.grey.take(self._places) - self._ground(frame))


def rest_matches(key: Thumbnail, frame: Thumbnail, matrix: Array) -> bool:
    """Whether two frames that `matrix` aligns have more in common than specks and shading."""
    # By signs alone, a few spots that were missed count for no more than their area.
    ours, theirs = (np.sign(cv2.Laplacian(one.levels[-1], -1)) for one in (key, frame))
    moved = warp(theirs, matrix, key.scale(len(key.levels) - 1))
    return correlation(ours[1:-1, 1:-1], moved[1:-1, 1:-1]) > _MORE_THAN_NOISE


def _spots(picture: Array) -> Array:
    """True on and around all that is small and stands out, except on the picture's rim."""
    # OpenCV takes wide medians of bytes only.
    levels = cv2.normalize(picture, np.empty(0), 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    detail = levels.astype(np.float32) - cv2.medianBlur(levels, _LARGEST_DARK + 2)
    # Half a level stands for what rounding has taken.
    least = _STANDS_OUT * max(float(np.median(np.abs(detail[::3, ::3]))), 0.5)
    found = np.zeros(picture.shape, np.uint8)
    for strong, largest in (detail < -least, _LARGEST_DARK), (detail > least, _LARGEST_BRIGHT):
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(strong.view(np.uint8))
        small = boxes[:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1) <= largest
        peaked = np.bincount(labels[np.abs(detail) > _PEAK * least], minlength=len(boxes)) > 0
        found |= (small & peaked)[labels] & strong
    covered = cv2.dilate(found, np.ones((2 * _MARGIN + 1,) * 2, np.uint8)) > 0
    covered[[0, -1]] = covered[:, [0, -1]] = False
    return np.asarray(covered)


def _surroundings(covered: Array) -> tuple[Array, Array]:
    """For each covered pixel the nearest clear one in four directions, and the share of each."""
    places, flat = np.flatnonzero(covered), covered.ravel()
    steps = np.array([[-1], [1], [-covered.shape[1]], [covered.shape[1]]])
    distances = np.ones((4, len(places)), int)
    while (inside := flat[places + steps * distances]).any():
        distances += inside
    nearness = 1 / distances
    return places + steps * distances, nearness / nearness.sum(axis=0)
