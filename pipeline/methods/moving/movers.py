"""A stack in; its slices without the things that travel through it, and each of those once, out."""

from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from ....stages.depth.validity import Validity
from ....stages.frames import Array
from ....stages.imaging.filters import block_means, enlarge, to_grey
from ....stages.motion.change import grown, least_change
from ....stages.motion.glimpses import glimpse_side
from ....stages.motion.portraits import hidden_by, portraits_of
from ....stages.motion.stand_ins import stand_in
from ....stages.motion.tracks import find_movers
from ....stages.stack import Fusion, Slice, Stack, typical_step
from ..surfaces.slab import is_inside
from .suspicion import bends, leaves_the_sensor
from .views import feathered, mixed, painted_over, read_views, view_side


class Movers:
    """Reads the stack's slices once, to find them."""

    def __init__(self, stack: Stack) -> None:
        self._stack, self.side = stack, view_side(stack)
        self._pictures = pictures = list[Array]()
        details = []
        for view, _ in read_views(stack):
            before = pictures[-1] if pictures else view.picture
            pictures.append(np.where(view.seen[..., None], view.picture, before))
            details.append(view.detail)
        # They are looked for in pictures as coarse as the glimpses, in which defocus does less.
        factor = max(1, glimpse_side(stack.form) // self.side)
        coarse = [block_means(picture, factor) for picture in pictures]
        least, records = least_change(coarse), [item.record for item in stack.slices]
        tracks = [
            [each.enlarged(factor, details[0].shape) for each in track]
            for track in find_movers(coarse, least)
            if leaves_the_sensor(records, self.side * factor, track)
        ]
        self.hidden = hidden_by(tracks, pictures, least)
        """For each slice, the cells in which they cover the background."""
        self.portraits = portraits_of(tracks, pictures, details, self.hidden, least)

    def slices(self) -> list[Slice]:
        """The stack's, with the movers painted out."""
        return [
            replace(item, read=partial(self._without_them, at)) if self.hidden[at].any() else item
            for at, item in enumerate(self._stack.slices)
        ]

    def rest_bends(self) -> bool:
        """Whether the background needs aligning, since slow movers make it seem so too."""
        backgrounds = map(self._background, range(len(self.hidden)))
        return bends([to_grey(picture) for picture in backgrounds])

    def put_back(self, fusion: Fusion, slab: tuple[float, float] | None) -> None:
        """In place. Each gets the focus of its frame as its height, which is no measurement."""
        stack, size = self._stack, self._stack.geometry.size
        step = typical_step(stack.positions)
        for at in sorted({portrait.at for portrait in self.portraits}):
            if slab and not is_inside(stack.slices[at].record, slab, step):
                continue
            mask = np.any([each.mask for each in self.portraits if each.at == at], axis=0)
            item, share = stack.slices[at], enlarge(feathered(mask), self.side, size)
            left, top, width, height = cv2.boundingRect((share > 0).view(np.uint8))
            box = np.s_[top : top + height, left : left + width]
            frame = stack.placement(item.record).aligned(item.read())
            fusion.image[box] = mixed(fusion.image[box], frame[box], share[box])
            # The mask's margin is background, and keeps its height.
            body = enlarge(feathered(~grown(~mask, 1)), self.side, size) > 0.5
            fusion.depth[body] = item.record.position
            disown(fusion, share > 0.5, step)

    def _background(self, at: int) -> Array:
        return stand_in(self._pictures, self.hidden, at, self.hidden[at])

    def _without_them(self, at: int) -> Array:
        item = self._stack.slices[at]
        placement, mask = self._stack.placement(item.record), self.hidden[at]
        return painted_over(item.read(), placement, self._background(at), mask, self.side)


def disown(fusion: Fusion, where: Array, step: float) -> None:
    """In place: mark heights as not measured, and as uncertain by a step at least."""
    fusion.confidence[where] = 0
    if fusion.validity is not None and fusion.uncertainty is not None:
        fusion.validity[where] = Validity.FILLED
        fusion.uncertainty[where] = np.maximum(fusion.uncertainty[where], step)
