"""Fuse: paint each frame on the canvas, keep the refiner supplied, and hand finished stacks on."""

import time

import numpy as np

from ....stages.fuse.rolling import Rolling
from ...assembly import Assembly
from ...heap import stock_up
from ...outputs.raw import RawKeeper
from ...stream import Boundary, Ticket
from ..finisher import Finisher, Job
from ..memory import Memory
from ..messages import Attach, Configure, End, Letter, Refinement, Release, Save, Saved
from ..node import IDLE, Node, Post
from ..refining import Refining
from ..warm_up import rehearse_fusion

_CAMERA_VIEW_FPS = 25
_LARGE_FRAME = 2_000_000


class FuseNode(Node):
    def __init__(self, post: Post) -> None:
        super().__init__(post)
        self._finisher, self._refining = Finisher(post), Refining(post)
        self._raw = RawKeeper(post.config.output.raw) if post.config.output.raw else None
        self._assembly: Assembly | None = None
        self._rolling: Rolling | None = None
        self._camera_due, self._taken = 0.0, 0
        self._finished = False
        """The stack on the canvas is over, and stays there only until a frame starts the next."""

    def attach(self, memory: Memory, letter: Attach) -> None:
        self._finish_stack()
        rehearse_fusion(self.post.config, letter.source)
        self._memory, self._source, self._rolling = memory, letter.source, None
        self._begin_stack(None)
        if letter.source.drops and memory.camera.nbytes > _LARGE_FRAME:
            stock_up(self.post.config.fuse.memory)

    def receive(self, letter: Letter) -> None:
        match letter:
            case Ticket():
                self._take(letter)
            case Boundary(reason="false start") if self._assembly:
                disowned = self._assembly.disown()
                self.post.board.fused -= disowned
                self.post.board.rejected += disowned
                self._refining.follow(self._assembly.fuser, self._memory.snapshot)
            case Boundary(reason="sweep" | "stop", carry=None):
                self._finish_stack()
            case Boundary() if self._assembly:
                self._finish_stack()
                self._begin_stack(letter)
            case Configure():
                if self._assembly and not letter.anew:
                    self._assembly.config = letter.config
                self.post.mail.send("refine", letter)
            case Refinement():
                self._refining.answered(letter)
            case Save() if job := self._job():
                self._finisher.submit(job._replace(request=letter))
            case Save(request=request):
                problem = "Nothing has been fused yet."
                self.post.tell_supervisor(Saved(request=request, problem=problem))
            case End():
                self._refining.stop()
                output, server = self.post.config.output, self.post.config.server
                seen = bool(output.record or not server.headless)
                self._finish_stack(show=letter.exhausted and seen and not self._rolling)
                self._finisher.then(self._close_raw, lambda: self.post.tell_supervisor(letter))

    def work(self) -> float:
        # A camera's frames cannot wait, so refinement gets only the time that they leave.
        coming = self.post.board.captured - self._taken
        if self._assembly and self._source.drops and coming > 1:
            return IDLE
        return self._refining.work()

    def close(self) -> None:
        self._finisher.close()
        self._close_raw()

    def _take(self, ticket: Ticket) -> None:
        board, slot = self.post.board, self._memory.slots[ticket.slot]
        self._taken = ticket.number + 1
        if not ticket.idle:
            self._fuse(ticket)
        now = time.monotonic()
        if now >= self._camera_due:
            np.copyto(self._memory.camera, slot.pixels)
            self._camera_due = (
                now + 1 / _CAMERA_VIEW_FPS if board.watched_until > now else now + 0.5
            )
        self.post.mail.send("capture", Release(slot=ticket.slot))
        board.revision += 1

    def _fuse(self, ticket: Ticket) -> None:
        if self._finished:
            self._begin_stack(None)
        assert self._assembly is not None
        slot = self._memory.slots[ticket.slot]
        self._assembly.add(ticket, slot)
        if ticket.pose and self._rolling:
            self._rolling.show(slot, ticket.pose)
        if ticket.pose and self._raw:
            self._raw.keep(
                self._memory.form.restore(slot.pixels.copy()), ticket.z, self._source.optical
            )
        self.post.board.count(ticket, self._assembly.counts)

    def _begin_stack(self, boundary: Boundary | None) -> None:
        config, memory = self.post.config, self._memory
        if config.mode != "rolling":
            self._rolling = None
        else:
            self._rolling = self._rolling or Rolling(memory.form, memory.canvas)
            complete = boundary is not None and boundary.reason == "sweep"
            self._rolling.turn(boundary.carry if boundary else None, complete=complete)
        canvas = self._rolling.canvas if self._rolling else memory.canvas
        self._assembly, self._finished = Assembly(config, memory.form, canvas), False
        self._refining.follow(self._assembly.fuser, memory.snapshot)
        self.post.board.begin_stack()
        if self._raw:
            self._raw.begin_stack()

    def _job(self) -> Job | None:
        if self._assembly is None or not len(self._assembly.fuser):
            return None
        return Job.of(self._assembly, self._memory, self._source, self.post.board.shown_at)

    def _finish_stack(self, *, show: bool = False) -> None:
        output = self.post.config.output
        wanted = show or output.folder or output.record_every == "sweep"
        if wanted and not self._finished and (job := self._job()):
            self._finisher.submit(job._replace(show=show))
        self._finished = self._assembly is not None

    def _close_raw(self) -> None:
        if self._raw:
            self._raw.close()
