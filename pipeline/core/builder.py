"""The last step of the stream: it fuses each ticket's frame into the stack, and counts them."""

import sys
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...stages.buffers import Canvas, Slot
from ...stages.capture.formats.picture_files import NEVER_TAKEN
from ...stages.capture.source import Optical
from ...stages.depth.energies import pack, packed_bytes
from ...stages.frames import Array, FrameFormat
from ...stages.fuse.fuser import Fuser
from ...stages.fuse.history import History
from ...stages.fuse.matte import Matte
from ...stages.fuse.store import SliceStore
from ...stages.geometry.placement import Placement
from ...stages.imaging.digest import digest_of
from ...stages.measure.grain import GrainSampler
from ...stages.motion.glimpses import Glimpses
from ...stages.sensor.samples import Sample, Sampler
from ...stages.stack import Record, Stack
from ...stages.survey.bands import BandFinder
from ...stages.survey.channels import ChannelFocus
from ...stages.survey.missing import MissingPixels
from ..config import Config
from ..methods.engine import Engine
from ..methods.per_channel import in_frame_order
from ..methods.running import require_feasible
from .doubts.rejections import Rejections
from .doubts.survey import Curves, Survey
from .plan import Plan
from .report import Counts
from .result import RejectedFrame
from .stream import Ticket


@dataclass(frozen=True)
class Finished:
    """A stack that is ready for the final pass."""

    stack: Stack
    counts: Counts
    has_z: bool
    curves: Curves | None
    """None if the sweep is not to be judged."""
    rejected: list[RejectedFrame]
    samples: tuple[Sample, ...] = ()
    """A few frames in which to look for the sensor's marks."""
    opacity: Array | None = None
    """None if the picture is opaque."""
    missing: MissingPixels = field(default_factory=MissingPixels)
    optical: Optical | None = None
    """That of the stack's first frame, if it is not what the source announced."""
    reverses: bool = False
    """Whether the contrast reversed on the way, as a clear specimen's does in focus."""
    doubts: tuple[str, ...] = ()
    """The source's, which it has logged itself."""

    def without_slices(self) -> "Finished":
        """The same with no past frames, which are most of its memory."""
        return replace(self, stack=replace(self.stack, slices=[], energies=[]), samples=())


class StackBuilder:
    """Builds one stack. Make a new one at each boundary, except a false start."""

    def __init__(
        self, config: Config, form: FrameFormat, canvas: Canvas, *, streamed: bool = True
    ) -> None:
        require_feasible(config.method, form, 1)
        self.config = config
        self.has_z = self.fluorescence = False
        self._form, self._canvas, self._plan = form, canvas, Plan(config, streamed)
        self._first_number: int | None = None
        self._optical: Optical | None = None
        self._captured = self._rejected = self._never_taken = 0
        self.rejections = Rejections()
        self._doubts: dict[str, None] = {}
        self._engine: Engine | None = None
        self._showed_blend = False
        self._start()

    def add(self, ticket: Ticket, slot: Slot, on_disk: int | None = None) -> None:
        """`on_disk` is the frame's number in files from which it can be read again."""
        if self._first_number is None:
            self._first_number, self._optical = ticket.number, ticket.optical
        number = ticket.number - self._first_number
        if ticket.rejection == NEVER_TAKEN.problem:  # it only keeps the next frames in their places
            self._never_taken += 1
            return
        self._captured = number + 1 - self._never_taken
        self.rejections.add(number, ticket)
        self._doubts |= dict.fromkeys(ticket.doubts)
        if ticket.pose is None:
            self._rejected += 1
            return
        self.has_z, self.fluorescence = ticket.z is not None, ticket.fluorescence
        pose, position = ticket.pose, ticket.focus.position
        trace = None if on_disk is None else (on_disk, digest_of(slot.pixels))
        is_new = ticket.weight > 0
        repeats = ticket.rests or (self._plan.spares_repeats and not (is_new or ticket.decided))
        record = Record(number, position, pose, trace, repeats)
        self._reverses |= ticket.focus.reverses
        self.fuser.revise(ticket.focus.revised)
        self.fuser.add(slot, record, ticket.estimate, decided=ticket.decided)
        if ticket.rests:
            return
        if ticket.noise:
            self._engine = self._engine or Engine(
                self.config, self._form, self._canvas, self.fuser.brightness
            )
            found = slot.scores, ticket.noise, pose, ticket.estimate, ticket.weight
            self._engine.add(slot.pixels, *found, fluorescence=self.fluorescence)
        placement = Placement.of(pose, self._form.size, self._canvas.geometry)
        self._survey.revise(ticket.focus.revised)
        if is_new or not self._survey.is_full:
            self._survey.add(slot, record, placement)
        self._grain.add(slot.pixels, placement)
        if is_new:
            self._bands.add(number, slot.cell_grey, self._canvas.geometry.cell_side, pose)
            self._channels.add(slot.pixels, pose.mean_gain)
            if self.config.registration.follows_parts:
                self._glimpses.add(number, slot)
        self._missing.add(slot, placement)
        if self._matte:
            self._matte.add(slot, placement)
        if self.config.capture.fill_marks:
            self._sampler.add(slot.pixels, pose, position)
        if repeats:
            return
        depth = slot.depth if ticket.decided else self._canvas.depth
        if self._slices and (is_new or not self._slices.is_full):
            self._slices.add(record, slot.pixels.copy, depth)
        if ticket.noise and (is_new or not self._energies.is_full):
            self._energies.add(record, partial(pack, slot.scores), depth)

    def update_preview(self) -> None:
        """Bring the canvas's preview up to date. It is the composite where that is the result."""
        shows_blend = self._engine is not None and self.config.method != "cli-s"
        if self._engine and shows_blend:
            self._engine.update_preview(whole=not self._showed_blend)
        elif self.fuser.frames:
            self.fuser.brightness.shown(self._canvas.composite, self._canvas.preview)
        self._showed_blend = shows_blend

    def reject_all(self, reason: str) -> int:
        """After a false start: count the frames so far as rejected, and say how many they were."""
        count = self.fuser.frames
        self._rejected += count
        self.rejections.false_start(reason)
        self._engine = None
        self._start()
        return count

    @property
    def counts(self) -> Counts:
        return Counts.of(self._captured, self.fuser.frames, self._rejected)

    def freeze(self) -> Finished:
        typical = np.float32(np.mean(self.fuser.brightness.typical))
        stack = replace(
            self.fuser.freeze(),
            blended=self._engine.picture() if self._engine else None,
            misplaced=self._engine.misplaced if self._engine else 0.0,
            fluorescence=self.fluorescence,
            bands=self._bands.found(),
            glimpses=dict(self._glimpses.kept),
            grain_windows=[window * typical for window in self._grain.windows],
            channels_apart=self._channels.apart,
        )
        if not (self.has_z or self._plan.streamed):
            stack = in_frame_order(stack, self.config)
        return Finished(
            stack,
            self.counts,
            self.has_z,
            self._survey.freeze(),
            list(self.rejections.frames),
            tuple(self._sampler.samples),
            opacity=self._matte.freeze() if self._matte else None,
            missing=copy(self._missing),
            optical=self._optical,
            reverses=self._reverses,
            doubts=tuple(self._doubts),
        )

    def _start(self) -> None:
        form, plan, budget = self._form, self._plan, self.config.fuse.memory * 10**6
        self._slices = SliceStore(budget, form.working_bytes) if plan.keeps_frames else None
        self._energies = SliceStore(budget // 2, packed_bytes(form))
        self._survey = Survey(self._canvas.geometry)
        self._glimpses = Glimpses(form, self._canvas.geometry.cell_side, budget // 8)
        self._bands, self._channels = BandFinder(form), ChannelFocus(form)
        self._sampler, self._grain, self._reverses = Sampler(form), GrainSampler(), False
        self._matte, self._missing = Matte(self._canvas) if form.alpha else None, MissingPixels()
        # A file ends, so all its frames can be remembered.
        history = History() if plan.streamed else History(recent=sys.maxsize)
        self.fuser = Fuser(form, self._canvas, history, self._slices, self._energies)
