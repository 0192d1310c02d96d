"""A stack in which parts may move in; one whose slices are at rest, for any method to fuse, out.

Things that travel are painted out of the frames, and each is put back once into the result. What
only shifts or sways is aligned by a flow. Both need the frames again, so neither is tried unless
the glimpses give cause.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....stages.frames import Array
from ....stages.imaging.filters import repeat
from ....stages.stack import Fusion, Slice, Stack, typical_step
from ...config import Config
from ..again import with_other_slices
from .local import LocalAlignment
from .movers import Movers, disown
from .suspicion import Suspicion
from .views import view_side

_LARGEST_SIDE = 32_766
"""Pixels. OpenCV resamples no larger picture."""
_MOST_DEFOCUS = 1.0
"""Steps by which the kept frames may miss the others. More trades ghosts for blur."""
_WORTH_TELLING = 0.01
"""The share of the picture from which it is said that frames were overruled."""
_NEAR_FOCUS = 2.0
"""A height is doubtful if a frame within so many steps of it was hidden there, which pushes the
peak of the focus curve away."""

_ALIGNED = (
    "The frames were aligned locally, since parts moved against one another by up to {:.0f} px, as "
    "with parallax or swaying. Lengths in the picture may be off by as much; keep camera and "
    "specimen still to measure."
)
_DISPUTED = (
    "In {:.0%} of the picture the frames could not be aligned, so only those that agree were used, "
    "which is softer and may cut thin things. Take the frames faster, or retouch it."
)
_ONE_MOVER = "Something moved through the field. It is shown once, from frame {} (counted from 0)"
_MOVERS = "{} things moved through the field. Each is shown once, from frames {} (counted from 0)"
_NO_HEIGHT = (
    ", and has no measured height. Ground that it hid while that was in focus stays soft; sweep "
    "again for that. --set registration.moving_parts=false leaves them be."
)
_LEFT = "Parts of the specimen seem to move, and may show doubled edges or ghosts. {}"


class MovingParts:
    """What has been done about them in one stack, and what is left to do to its fusion."""

    def __init__(self, stack: Stack, suspected: Suspicion, config: Config) -> None:
        self.stack, self.notices = stack, list[str]()
        self._slab, self._is_aligned = config.fuse.slab, False
        self._movers: Movers | None = None
        self._hidden: list[Sequence[Array]] = []
        if cure := _cure(stack):
            self.notices.append(_LEFT.format(cure))
            return
        slices, bends, model = stack.slices, suspected.bends, config.registration.model
        if suspected.movers and (movers := Movers(stack)).portraits:
            self._movers, slices = movers, movers.slices()
            self._hidden.append(movers.hidden)
            self.notices.append(_about(movers, stack))
            bends = bends and movers.rest_bends()
        if bends and model == "shift":
            self.notices.append(_LEFT.format("--register local aligns them."))
        elif bends or suspected.asked:
            slices = self._aligned(replace(stack, slices=slices), sure=bends)
        if slices is not stack.slices:
            self.stack = with_other_slices(stack, slices, config)

    def finished(self, fusion: Fusion) -> Fusion:
        """The fusion of `stack`, with the movers put back and no height claimed that was hidden."""
        if self._movers:
            self._movers.put_back(fusion, self._slab)
        for hidden in self._hidden:
            step = typical_step(self.stack.positions)
            disown(fusion, self._hidden_in_focus(fusion, hidden, step), step)
        return replace(fusion, aligned_locally=self._is_aligned)

    def _aligned(self, stack: Stack, *, sure: bool) -> Sequence[Slice]:
        alignment = LocalAlignment(stack)
        if not (sure or alignment.shows_motion):
            return stack.slices
        ruling = alignment.fit()
        self._is_aligned = True
        self.notices.append(_ALIGNED.format(max(1, alignment.reach)))
        if ruling:
            self._hidden.append(ruling.overruled)
            if ruling.softened > _WORTH_TELLING:
                self.notices.append(_DISPUTED.format(ruling.softened))
        return alignment.aligned(stack.slices, ruling)

    def _hidden_in_focus(self, fusion: Fusion, hidden: Sequence[Array], step: float) -> Array:
        side = view_side(self.stack)
        depth = np.atleast_3d(fusion.depth)[::side, ::side]
        doubtful = np.zeros(depth.shape[:2], bool)
        for item, mask in zip(self.stack.slices, hidden, strict=True):
            near = np.abs(depth - item.record.position) <= _NEAR_FOCUS * step
            doubtful |= mask & near.any(axis=2)
        return repeat(doubtful, side, self.stack.geometry.size)


def finally_aligned(stack: Stack) -> list[Slice]:
    """The slices of a stack that was aligned locally, as they then lay, with their movers left in.

    Only the stack's format, geometry and slices are used. These are read twice to find the flows.
    """
    alignment = LocalAlignment(replace(stack, slices=Movers(stack).slices()))
    alignment.fit()
    return alignment.aligned(stack.slices)


def _cure(stack: Stack) -> str:
    """What the user can do, if the frames that are at hand will not serve."""
    if max(stack.form.size) > _LARGEST_SIDE or stack.geometry.size != stack.form.size:
        return "Fuse it in smaller parts to have them aligned."
    kept = np.array([item.record.position for item in stack.slices])
    missed = np.abs(stack.positions[:, None] - kept).min(axis=1, initial=np.inf)
    if len(kept) > 1 and np.percentile(missed, 75) <= _MOST_DEFOCUS * typical_step(stack.positions):
        return ""
    return (
        f"Only {len(kept)} of the {len(stack.records)} frames were at hand, too few to put that "
        "right. Raise fuse.memory, or keep them with --raw and fuse those."
    )


def _about(movers: Movers, stack: Stack) -> str:
    numbers = sorted({stack.slices[portrait.at].record.number for portrait in movers.portraits})
    frames, count = ", ".join(map(str, numbers)), len(movers.portraits)
    return (_ONE_MOVER.format(frames) if count == 1 else _MOVERS.format(count, frames)) + _NO_HEIGHT
