"""The supervisor: it owns the memory and the processes, and sees a run from start to end."""

import ctypes
import logging
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from enum import StrEnum
from itertools import count
from pathlib import Path

from ...stages.capture.source import Optical
from ...stages.errors import InputError, RunError
from ..compiling import COMPILING
from ..config import Config
from ..outputs.atomic import write_text
from ..outputs.saved_stack import DEFAULT_FOLDER, save_numbered
from ..report import LiveReport
from ..result import Result
from ..stacker import nothing_usable
from .board import Board
from .crew import Crew
from .handover import take_over
from .mail import SUPERVISOR
from .memory import Carver, Memory
from .messages import Announce, Attach, End, Failed, Letter, Notice, Order, Ready, Save, Saved
from .preflight import check_outputs
from .run_folder import RunFolder
from .salvage import salvage
from .table import PROCESSES
from .worker import Briefing

log = logging.getLogger(__name__)


class State(StrEnum):
    STARTING = "starting"
    RUNNING = "running"
    FINISHING = "finishing"
    ENDED = "ended"
    FAILED = "failed"


class Supervisor:
    """Its methods may be called from any thread. A thread of its own reads the children's mail."""

    def __init__(self, source: str, config: Config) -> None:
        check_outputs(source, config)
        self.source, self.config = source, config
        self.state = State.STARTING
        self.error: InputError | RunError | None = None
        self.memory: Memory | None = None
        self.optical = Optical()
        self.ended = threading.Event()
        self._folder = RunFolder()
        self._saved: deque[str] = deque(maxlen=100)
        self._requests: dict[int, tuple[Save, Future[Path]]] = {}
        self._request_numbers = count()
        self._unready: set[str] = set()
        self._closing = self._said_compiling = self._fusion_ended = False
        try:
            board = self._folder.reserve(ctypes.sizeof(Board))
            self.board = Board.map(board)
            endpoints = self._folder.endpoints([*PROCESSES, SUPERVISOR])
            unwanted = {"refine": not config.refine.live, "record": not config.output.record}
            names = [name for name in PROCESSES if not unwanted.get(name)]
            self.crew = Crew(names, Briefing(source, config, endpoints, board, self._folder.paths))
        except BaseException:
            self._folder.close()
            raise
        self._thread = threading.Thread(target=self._attend, daemon=True)
        self._thread.start()

    def reset(self) -> None:
        self.crew.mail.send("capture", Order(action="reset"))

    def stop(self) -> None:
        """Begin an orderly end: the chain drains, and the stack is saved if there is a folder."""
        if self.state is State.RUNNING:
            self.state = State.FINISHING
        self.crew.mail.send("capture", Order(action="stop"))

    def save(self) -> Future[Path]:
        """Save the stack so far, and go on with it."""
        return self._request(self.config.output.folder or DEFAULT_FOLDER, handover=False)

    def result(self) -> Result:
        return take_over(self._request(self._folder.paths[-1], handover=True).result())

    def report(self) -> LiveReport:
        board = self.board
        fused, rejected, captured = board.fused, board.rejected, board.captured
        frames = max(1, fused + rejected)
        return LiveReport(
            frames_captured=captured,
            frames_fused=fused,
            frames_rejected=rejected,
            # In the end, frames that were lost with a process count as dropped.
            frames_dropped=captured - fused - rejected if self.ended.is_set() else board.dropped,
            fps=board.fps(),
            latency_ms=board.latency(),
            refinements=board.refinements,
            stage_ms={
                name: round(1000 * self.crew.working[name] / frames, 2)
                for name in PROCESSES
                if name in self.crew.working
            },
            saved=list(self._saved),
        )

    def close(self) -> None:
        """End the processes and free the memory, whatever state they are in."""
        self._closing = True
        self._thread.join()
        self.crew.close()
        self._folder.close()
        self._refuse_requests("The run has ended.")

    def _request(self, folder: Path, *, handover: bool) -> Future[Path]:
        request = Save(request=next(self._request_numbers), folder=folder, handover=handover)
        answer: Future[Path] = Future()
        self._requests[request.request] = request, answer
        self.crew.mail.send("fuse", request)
        if self._closing or "fuse" not in self.crew.processes:
            self._refuse_requests(str(self.error or "The run has ended."))
        return answer

    def _refuse_requests(self, reason: str) -> None:
        while self._requests:
            self._requests.popitem()[1][1].set_exception(RunError(reason))

    def _attend(self) -> None:
        while not self._closing:
            try:
                if letter := self.crew.receive():
                    self._handle(letter)
            except Exception as error:
                self._note_error(Failed.of(SUPERVISOR, error))
                self.stop()
                self._conclude()

    def _handle(self, letter: Letter) -> None:
        match letter:
            case Announce(form=form, optical=optical):
                path = self._folder.reserve(Memory.bytes_for(form))
                self.memory, self.optical = Memory(form, Carver(path)), optical
                self._unready = set(self.crew.processes)
                for name in self.crew.processes:
                    self.crew.mail.send(name, Attach(form=form, optical=optical, path=path))
            case Ready(process=name):
                self._no_longer_await(name)
            case Notice(level=level, text=text):
                if not (text == COMPILING and self._said_compiling):
                    log.log(level, "%s", text)
                self._said_compiling |= text == COMPILING
            case Saved():
                self._on_saved(letter)
            case Failed():
                self._on_failure(letter)
            case End():
                self._on_end()

    def _no_longer_await(self, name: str) -> None:
        if self._unready == {name}:
            self.crew.mail.send("capture", Order(action="go"))
            if self.state is State.STARTING:
                self.state = State.RUNNING
        self._unready.discard(name)

    def _on_saved(self, letter: Saved) -> None:
        request, answer = self._requests.pop(
            -1 if letter.request is None else letter.request, (None, None)
        )
        if letter.path and not (request and request.handover):
            self._saved.append(str(letter.path))
            log.info("Saved %s", letter.path)
        if answer and letter.path:
            answer.set_result(letter.path)
        elif answer:
            answer.set_exception(RunError(letter.problem))
        elif letter.problem:
            self._note_error(Failed(process="fuse", text=letter.problem))
            self.stop()

    def _on_failure(self, failure: Failed) -> None:
        name = failure.process
        if not PROCESSES[name].essential:
            log.warning("%s Fusion goes on without it.", failure.text)
            self._no_longer_await(name)
            if self._fusion_ended:
                self._on_end()
            return
        self._note_error(failure)
        self.stop()
        if name == "fuse":
            self._refuse_requests(failure.text)
            self._salvage()
            self._on_end()
        elif not failure.alive and not self._fusion_ended:
            # The stages below the gap still work: let them drain, and finish the stack properly.
            self.crew.mail.send(PROCESSES[name].sends_to[0], End())

    def _salvage(self) -> None:
        folder = self.config.output.folder
        if folder and self.memory and self.board.stack_fused and not self._fusion_ended:
            result = salvage(self.memory, self.board, self.config, self.optical)
            self._on_saved(Saved(request=None, path=save_numbered(result, self.optical, folder)))

    def _on_end(self) -> None:
        """First fuse has ended; then the recorder, once it has the final picture."""
        first, self._fusion_ended = not self._fusion_ended, True
        if first and "record" in self.crew.processes:
            self.crew.mail.send("record", End())
        else:
            self._conclude()

    def _conclude(self) -> None:
        if self.board.rejected and not self.board.fused:
            self.error = self.error or InputError(nothing_usable(self.board.rejected))
        self.state = State.FAILED if self.error else State.ENDED
        self.ended.set()

    def _note_error(self, failure: Failed) -> None:
        log.debug("%s", failure.trace)
        self.error = self.error or (InputError if failure.bad_input else RunError)(failure.text)


@contextmanager
def supervised(source: str, config: Config) -> Iterator[Supervisor]:
    """A run that, on leaving, drains, saves, closes its files, frees its memory and reports."""
    run = Supervisor(source, config)
    try:
        yield run
    finally:
        try:
            run.stop()
            run.ended.wait()
        finally:
            run.close()
        if config.output.report:
            write_text(config.output.report, run.report().model_dump_json(indent=1))
