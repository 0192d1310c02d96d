"""The final pass and saving, in a thread of the fuse process, so that frames need not wait."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple, Self
from weakref import ref

from ...config import Config
from ...core.builder import Finished, StackBuilder
from ...core.finish import finish
from ...core.result import Result
from ...outputs.saved_stack import save_numbered
from ..ipc.handover import hand_over
from ..ipc.messages import Failed, Save, Saved, SourceInfo, Still
from ..ipc.shared_arrays import SharedArrays
from .node import NodeContext

log = logging.getLogger(__name__)

_BACKLOG = 2
"""Each waiting stack holds its slices, so their number must be bounded."""


class Job(NamedTuple):
    finished: Finished
    config: Config
    state: object
    """Equal for two jobs whose results would be."""
    memory: SharedArrays
    source: SourceInfo
    captured_at: float
    request: Save | None = None
    """None for a stack that is over."""
    show: bool = False

    @classmethod
    def of(
        cls, builder: StackBuilder, memory: SharedArrays, source: SourceInfo, captured_at: float
    ) -> Self:
        state = ref(builder), builder.counts, builder.config
        return cls(builder.freeze(), builder.config, state, memory, source, captured_at)


class Finisher:
    def __init__(self, context: NodeContext) -> None:
        self._context = context
        self._thread = ThreadPoolExecutor(1)
        self._waiting: list[Future[None]] = []
        self._last: tuple[object, Result] | None = None

    def submit(self, job: Job) -> None:
        self._waiting = [future for future in self._waiting if not future.done()]
        if len(self._waiting) >= _BACKLOG and job.source.drops and not job.request:
            log.warning("Sweeps come faster than they can be finished; saving one as cli-s.")
            bare = replace(job.finished, stack=replace(job.finished.stack, slices=[]))
            quick = job.config.updated({"method": "cli-s", "measure.channel": "all"})
            job = job._replace(finished=bare, config=quick, state=None)
        if len(self._waiting) >= (4 * _BACKLOG if job.source.drops else _BACKLOG):
            self._waiting[0].result()
        self._waiting.append(self._thread.submit(self._finish, job))

    def then(self, *actions: Callable[[], None]) -> None:
        """Do something once the work so far is done."""
        for action in actions:
            self._thread.submit(action)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    def _finish(self, job: Job) -> None:
        context, request, optical = self._context, job.request, job.source.optical
        folder = request.folder if request else job.config.output.folder
        number = request.request if request else None
        try:
            if self._last is None or job.state is None or self._last[0] != job.state:
                self._last = None
                self._last = job.state, finish(job.finished, job.config, optical)
            result = self._last[1]
            if request is None:
                self._display(job, result)
            if folder and request and request.handover:
                context.tell_supervisor(Saved(request=number, path=hand_over(result, folder)))
            elif folder:
                context.tell_supervisor(
                    Saved(request=number, path=save_numbered(result, optical, folder))
                )
        except Exception as error:
            context.tell_supervisor(
                Saved(request=number, problem=Failed.of(context.name, error).text)
            )

    def _display(self, job: Job, result: Result) -> None:
        (left, top), (rows, columns) = result.description.origin, result.image.shape[:2]
        still = job.config.output.record_every == "sweep"
        for target in [job.memory.canvas.preview] * job.show + [job.memory.still] * still:
            job.memory.form.load(result.image, target[top : top + rows, left : left + columns])
        self._context.counters.revision += job.show
        if still:
            self._context.sockets.send("record", Still(captured_at=job.captured_at))
