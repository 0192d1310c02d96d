"""Makes the shared preview from a stack's own: rolling, or with the trails of movers covered."""

from dataclasses import replace

import numpy as np

from ....stages.buffers import Canvas, Slot
from ....stages.frames import FrameFormat
from ....stages.fuse.brightness import scaled
from ....stages.fuse.rolling import Rolling
from ....stages.geometry.placement import Placement
from ....stages.motion.trails import Trails
from ...config import Config
from ...core.builder import StackBuilder
from ...core.stream import Boundary, Ticket


class Screen:
    """Lasts from stack to stack, for as long as the frames keep their format."""

    def __init__(self, form: FrameFormat, shown: Canvas) -> None:
        self._form, self._shown, self._canvas = form, shown, shown
        self._rolling: Rolling | None = None
        self._trails: Trails | None = None

    @property
    def rolls(self) -> bool:
        """If so, `add` shows every frame at once."""
        return self._rolling is not None

    def begin_stack(self, config: Config, boundary: Boundary | None) -> Canvas:
        """The canvas on which to build it."""
        rolls, shown = config.mode == "rolling", self._shown
        is_video = rolls or bool(config.output.record and config.output.record_every == "frame")
        clears = is_video and config.registration.follows_parts
        self._rolling = (self._rolling or Rolling(shown)) if rolls else None
        self._trails = (self._trails or Trails(self._form, shown.geometry)) if clears else None
        complete, last = boundary is not None and boundary.reason == "sweep", None
        if self._rolling:
            last = self._rolling.turn(boundary.carry if boundary else None, complete=complete)
            self._canvas = self._rolling.canvas
        else:
            # The recorder reads at any moment, so trails are covered before it can see them.
            self._canvas = replace(shown, preview=np.zeros_like(shown.preview)) if clears else shown
        if self._trails:
            self._trails.turn(last, complete=complete)
        return self._canvas

    def add(self, ticket: Ticket, slot: Slot, builder: StackBuilder) -> None:
        """Call it for each frame that the builder has fused."""
        if not (ticket.pose and (self._rolling or self._trails)):
            return
        if ticket.fluorescence:  # its planes differ in any case
            self._trails = None
        pose = scaled(ticket.pose, builder.fuser.brightness.typical)
        placement = Placement.of(pose, self._form.size, self._shown.geometry)
        # A frame that is not blended can leave no trail.
        if self._trails and (ticket.weight or self._trails.is_covering):
            before = self._rolling.picture if self._rolling else self._canvas.preview
            self._trails.see(slot, placement, before)
        if self._rolling:
            builder.update_preview()
            self._rolling.take(slot, decided=ticket.decided)
            if self._trails:
                self._trails.cover(self._rolling.picture)
            self._rolling.show(slot, placement)

    def refresh(self, builder: StackBuilder) -> None:
        """Bring the preview of a stack that does not roll up to date."""
        builder.update_preview()
        if self._canvas is not self._shown and not self._rolling:
            if self._trails:
                self._trails.cover(self._canvas.preview)
            np.copyto(self._shown.preview, self._canvas.preview)
