"""Live frames in; a layer for the preview that shows movers where they are now, out.

A blend keeps a mover wherever it has been sharp. So where one has passed, the blend is covered by
a plain picture of the background, each cell from the sharpest frame that showed it clear. Where the
newest frame changes, or contradicts that picture, the frame itself is shown.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..buffers import Slot
from ..frames import Array, FrameFormat
from ..geometry.canvas import CanvasGeometry
from ..geometry.placement import Placement
from ..imaging.filters import block_means, blocks_in, enlarge, gaussian
from .change import Box, Look, connected_to, grown, oddness, patches, solid
from .glimpses import colour_samples, glimpse_side, in_colour
from .lookout import Lookout

_BLURS = 3
_RIM = 0.4
"""The oddness at which a patch ends. Lower takes in more of a blurred mover's veil."""
_MARGIN, _WAKE = 1, 2
"""Cells round a mover that show the frame, and further ones in which the blend is covered."""
_SETTLED = 3
"""What has contradicted the background for so many frames, and is still, is the background now."""
_FADING = 0.85
"""What a cell's sharpness counts for in the next sweep, so that each sweep renews it."""
_SWEEPS = 2
"""For which a trail stays in the blend: its own, and the next, through which that shows."""


class _Mask(NamedTuple):
    """Of pixels. Movers take up little of a picture, so only their box is worked on."""

    box: Box
    inside: Array

    def copy(self, source: Array, target: Array) -> None:
        if self.inside.size:
            cv2.copyTo(source[self.box], self.inside, target[self.box])


class Trails:
    """Does little until a mover has been proved. The canvas must be of a frame's size."""

    _covered: Array
    """For each cell, the sweeps for which the blend may still have a trail there."""
    _sharpness: Array
    _odd_for: Array
    _looks: list[tuple[Look, Array]]
    """Of the last two frames, each with the mask of the cells that it reaches."""
    _ground: Array | None
    _hidden: _Mask
    """The pixels that the ground covers."""
    _front: tuple[Array, _Mask] | None
    """The newest frame, and the mask of what is shown of it."""

    def __init__(self, form: FrameFormat, geometry: CanvasGeometry) -> None:
        self._side, self._geometry = glimpse_side(form), geometry
        self._lookout = Lookout()
        self._forget()

    @property
    def is_covering(self) -> bool:
        return self._ground is not None

    def turn(self, last: Placement | None, *, complete: bool) -> None:
        """A new stack begins. `last` puts the old canvas on its own, if the picture carries on."""
        if last is None:
            self._lookout.carry(None)
            self._forget()
            return
        cells = last.shrunk(self._side)
        self._lookout.carry(cells.warp)
        reached = cells.mask(1)  # beyond it there is only the old edge, repeated
        self._looks = [
            (Look(*map(cells.warp, look)), reached & (cells.warp(seen.astype(np.float32)) > 0.99))
            for look, seen in self._looks
        ]
        self._sharpness = cells.warp(self._sharpness) * np.float32(_FADING) * reached
        covered = np.ceil(cells.warp(self._covered)).clip(complete, _SWEEPS) - complete
        self._covered = covered * cells.mask()
        if self._ground is not None:
            self._ground, self._hidden = last.aligned(self._ground), self._mask(self._covered > 0)

    def see(self, slot: Slot, placement: Placement, shown: Array) -> None:
        """`shown` is the picture on the canvas as it was covered last, without this frame."""
        cells, cell_side = placement.shrunk(self._side), self._geometry.cell_side
        grey = block_means(slot.cell_grey, self._side // cell_side)
        picture = in_colour(grey, colour_samples(slot.pixels, self._side))
        picture = cells.warp(picture, gain=cells.to_frame.gain)
        response = block_means(slot.cell_response, self._side // cell_side)
        sharpness = gaussian(cells.warp(response, gain=(cells.mean_gain,)), 0.7)
        passed = self._lookout.see(picture)
        if not (self._lookout.alert or self._covered.any()) or len(self._lookout.recent) < 3:
            self._ground, self._front, self._looks = None, None, []
            np.maximum(self._sharpness, sharpness, out=self._sharpness)
            return

        if self._ground is None:
            self._ground, self._hidden = shown.copy(), self._mask(self._covered > 0)
        stirred = self._stirred(picture, seen := cells.mask(1))
        near = solid(grown(stirred, _MARGIN + _WAKE), _WAKE)
        compared, covered = seen & (near | (self._odd_for > 0)), self._covered > 0
        # Where the blend still shows, it is the ground.
        self._mask(grown(compared, _WAKE) & ~covered).copy(shown, self._ground)
        odd = self._contradicted(stirred, compared, self._ground)
        self._odd_for = np.where(odd & ~stirred, self._odd_for + 1, 0)
        anew = self._odd_for >= _SETTLED
        if passed is not None:  # the blend has had the mover for some frames
            anew = grown(passed, _MARGIN + _WAKE)
        self._covered[near | anew] = _SWEEPS
        if ((self._covered > 0) != covered).any():
            self._hidden = self._mask(self._covered > 0)
        better = (sharpness > self._sharpness) & ~(near | odd)
        # What is taken anew may hold a part of the mover, and must not keep better frames out.
        self._sharpness = np.where(better, sharpness, self._sharpness) * ~anew
        present = grown(solid(stirred | odd, _WAKE), _MARGIN)
        self._paint(slot.pixels, placement, (better | anew) & (self._covered > 0), present)

    def cover(self, picture: Array) -> None:
        """In place: hide the trails in a picture on the canvas, and show the movers."""
        if self._ground is not None and self._front is not None:
            self._hidden.copy(self._ground, picture)
            self._front[1].copy(self._front[0], picture)

    def _forget(self) -> None:
        grid = blocks_in(self._geometry.size, self._side)
        self._covered, self._sharpness, self._odd_for = np.zeros((3, *grid), np.float32)
        self._ground, self._front, self._looks = None, None, []

    def _stirred(self, picture: Array, seen: Array) -> Array:
        """The cells that have changed in two frames."""
        recent, look = self._lookout.recent, Look.of(picture, _BLURS)
        earlier, reached = self._looks[0] if self._looks else (Look.of(recent[-3], _BLURS), seen)
        self._looks = [*self._looks[-1:], (look, seen)]
        stir = oddness(look, earlier, self._lookout.least) * (seen & reached)
        return connected_to(stir > 1, stir > _RIM)

    def _contradicted(self, stirred: Array, compared: Array, ground: Array) -> Array:
        """The cells in which the newest frame is not the `ground`.

        That is of another focus, so it is `compared` only near what stirs, or has just done so.
        """
        look, least = self._looks[-1][0], self._lookout.least
        odd, side = np.zeros(stirred.shape, np.float32), self._side
        for box, _ in patches(grown(compared, _WAKE)):
            pixels = tuple(slice(part.start * side, part.stop * side) for part in box)
            cells = block_means(ground[pixels], side)
            cells = (
                cells if cells.shape[2] == look.values.shape[2] else cells.mean(2, keepdims=True)
            )
            part = Look(*(plane[box] for plane in look))
            odd[box] = oddness(part, Look.of(cells, _BLURS), least) * compared[box]
        return connected_to((odd > 1) | stirred, odd > _RIM)

    def _paint(self, pixels: Array, placement: Placement, better: Array, present: Array) -> None:
        """Only the stretch of each row that is wanted is resampled."""
        assert self._ground is not None
        masks = self._mask(better), self._mask(present & (self._covered > 0))
        frame = self._front[0] if self._front else self._ground.copy()
        wanted = grown(better | present, 1).repeat(self._side, axis=0)[: len(frame)]
        runs = placement.coverage()
        first, last = wanted.argmax(axis=1), wanted.shape[1] - wanted[:, ::-1].argmax(axis=1)
        runs[:, 1] = np.maximum(runs[:, 1], first * self._side)
        runs[:, 2] = np.minimum(runs[:, 2], last * self._side)
        placement.paint(pixels, runs[wanted.any(axis=1) & (runs[:, 1] < runs[:, 2])], frame)
        if placement.moved:
            reached = placement.mask()
            for mask in masks:
                np.multiply(mask.inside, reached[mask.box], out=mask.inside)
        masks[0].copy(frame, self._ground)
        self._front = frame, masks[1]

    def _mask(self, cells: Array) -> _Mask:
        """For the pixels, with a smooth outline."""
        left, top, width, height = cv2.boundingRect(cells.view(np.uint8))
        if not width:
            return _Mask(np.s_[:0, :0], np.zeros((0, 0), np.uint8))
        rows, columns = np.s_[
            max(top - 1, 0) : top + height + 1, max(left - 1, 0) : left + width + 1
        ]
        down, across = (
            slice(part.start * self._side, min(part.stop * self._side, length))
            for part, length in zip((rows, columns), self._geometry.size, strict=True)
        )
        size = down.stop - down.start, across.stop - across.start
        large = enlarge(cells[rows, columns].view(np.uint8) * np.uint8(255), self._side, size)
        return _Mask((down, across), cv2.threshold(large, 127, 1, cv2.THRESH_BINARY)[1])
