"""Fuse: paint each frame on the canvas, keep the refiner supplied, and hand finished stacks on."""

import time

import numpy as np

from ....stages.buffers import Canvas, Snapshot
from ...assembly import Assembly
from ...stream import Boundary, Ticket
from ..finisher import Finisher
from ..memory import Memory
from ..messages import Attach, End, Letter, Refinement, Release, Save, Saved
from ..node import Node, Post
from ..refining import Refining
from ..warm_up import rehearsal

_CAMERA_VIEW_FPS = 40


class FuseNode(Node):
    def __init__(self, post: Post) -> None:
        super().__init__(post)
        self._finisher = Finisher(post)
        self._refining = Refining(post)
        self._assembly: Assembly | None = None
        self._camera_due = 0.0

    def attach(self, memory: Memory, letter: Attach) -> None:
        self._finish_stack()
        self._rehearse(memory)
        self._memory, self._optical = memory, letter.optical
        self._begin_stack()

    def receive(self, letter: Letter) -> None:
        match letter:
            case Ticket():
                self._fuse(letter)
            case Boundary(reason="false start") if self._assembly:
                disowned = self._assembly.disown()
                self.post.board.fused -= disowned
                self.post.board.rejected += disowned
                self._refining.follow(self._assembly.fuser, self._memory.snapshot)
            case Boundary() if self._assembly:
                self._finish_stack()
                self._begin_stack()
            case Refinement():
                self._refining.answered(letter)
            case Save() if self._has_picture():
                self._finisher.submit(self._present(), self._optical, letter)
            case Save(request=request):
                problem = "Nothing has been fused yet."
                self.post.tell_supervisor(Saved(request=request, problem=problem))
            case End():
                self._end(letter)

    def work(self) -> float:
        return self._refining.work()

    def close(self) -> None:
        self._finisher.close()

    def _fuse(self, ticket: Ticket) -> None:
        assert self._assembly is not None
        board, slot = self.post.board, self._memory.slots[ticket.slot]
        self._assembly.add(ticket, slot)
        now = time.monotonic()
        if now >= self._camera_due:
            np.copyto(self._memory.camera, slot.pixels)
            self._camera_due = now + 1 / _CAMERA_VIEW_FPS
        self.post.mail.send("capture", Release(slot=ticket.slot))
        if ticket.pose is None:
            board.rejected += 1
        else:
            board.fused += 1
            board.last_fused_at, board.shown_at = now, ticket.captured_at
            board.add_latency(now - ticket.captured_at)
        self._publish()

    def _publish(self) -> None:
        assert self._assembly is not None
        board, counts = self.post.board, self._assembly.counts
        board.stack_captured, board.stack_fused = counts.frames_captured, counts.frames_fused
        board.stack_rejected, board.has_z = counts.frames_rejected, self._assembly.has_z
        board.revision += 1

    def _has_picture(self) -> bool:
        return self._assembly is not None and len(self._assembly.fuser) > 0

    def _present(self) -> Assembly:
        assert self._assembly is not None
        return self._assembly

    def _begin_stack(self) -> None:
        self._assembly = Assembly(self.post.config, self._memory.form, self._memory.canvas)
        self._refining.follow(self._assembly.fuser, self._memory.snapshot)
        self._publish()

    def _finish_stack(self) -> None:
        if self._has_picture() and self.post.config.output.folder:
            self._finisher.submit(self._present(), self._optical)

    def _end(self, letter: End) -> None:
        """Show the final picture if the source ran out, and pass `End` on once all is saved."""
        self._refining.stop()
        if self._has_picture() and (letter.exhausted or self.post.config.output.folder):
            self._finisher.submit(self._present(), self._optical, show_on=self._memory.canvas)
        self._finisher.then_send(letter)

    def _rehearse(self, memory: Memory) -> None:
        small, slot, tickets = rehearsal(memory.form)
        assembly, snapshot = (
            Assembly(self.post.config, small, Canvas.create(small)),
            Snapshot.create(small),
        )
        for ticket in tickets:
            assembly.add(ticket, slot)
        assembly.fuser.snapshot(snapshot)
        list(assembly.fuser.apply(snapshot, len(tickets)))
