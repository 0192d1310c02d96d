"""The one loop that every child process runs."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from dataclasses import dataclass
from multiprocessing.connection import wait
from pathlib import Path

import cv2

from ..compiling import announce_compiling
from ..config import Config
from ..heap import reuse_memory
from .board import Board
from .mail import SUPERVISOR, Mail
from .memory import Carver, Memory
from .messages import Attach, Configure, Failed, Notice, Order, Pulse, Ready
from .node import Node, Post
from .run_folder import remove
from .table import PROCESSES

PULSE = 0.25
_GRACE = 3.0
"""Seconds that an orphan gets to close its files and devices."""


@dataclass(frozen=True)
class Briefing:
    source: str
    config: Config
    endpoints: dict[str, str]
    board: Path
    folders: list[Path]


def run(name: str, briefing: Briefing) -> None:
    # Ctrl-C reaches the whole process group, but only the supervisor may begin the shutdown.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    Worker(name, briefing).run()


class Worker:
    def __init__(self, name: str, briefing: Briefing) -> None:
        peers = (*PROCESSES[name].sends_to, SUPERVISOR)
        mail = Mail(name, briefing.endpoints, peers)
        board = Board.map(briefing.board)
        self._post = Post(name, briefing.source, briefing.config, board, mail, peers[0])
        self._folders = briefing.folders
        self._orphaned = threading.Event()
        self._occupied_since: float | None = None
        self._ready_at: float | None = None

    def run(self) -> None:
        _show_name(self._post.name)
        cv2.setNumThreads(max(1, (os.cpu_count() or 1) // 4))
        logging.getLogger().handlers = [_Forwarder(self._post)]
        logging.getLogger("sweepfuse").setLevel(logging.DEBUG)
        announce_compiling()
        reuse_memory()
        threading.Thread(target=self._pulse, daemon=True).start()
        try:
            node = PROCESSES[self._post.name].build(self._post)
            try:
                self._serve(node)
            finally:
                node.close()
        except Exception as error:
            self._post.tell_supervisor(Failed.of(self._post.name, error))
        self._post.mail.close(linger=0 if self._orphaned.is_set() else 0.3)
        self._exit()

    def _serve(self, node: Node) -> None:
        patience = 0.0
        while not self._orphaned.is_set():
            letter = self._post.mail.receive(patience)
            if isinstance(letter, Attach):
                node.attach(Memory(letter.source.form, Carver(letter.path)), letter)
                self._ready_at = self._ready_at or time.process_time()
                self._post.tell_supervisor(Ready(process=self._post.name))
            elif isinstance(letter, Configure):
                self._post.config = letter.config
            elif letter == Order(action="quit"):
                return
            self._occupied_since = time.monotonic()
            if letter and not isinstance(letter, Attach):
                node.receive(letter)
            patience = node.work()
            self._occupied_since = None

    def _pulse(self) -> None:
        """Tell the supervisor that we live, for as long as it does."""
        supervisor = multiprocessing.parent_process()
        assert supervisor is not None
        while not wait([supervisor.sentinel], PULSE):
            now, used = time.monotonic(), time.process_time()
            self._post.tell_supervisor(
                Pulse(
                    process=self._post.name,
                    working=used - (self._ready_at or used),
                    occupied=now - (self._occupied_since or now),
                )
            )
        self._orphaned.set()
        time.sleep(_GRACE)
        self._exit()

    def _exit(self) -> None:
        if self._orphaned.is_set():
            remove(self._folders)
        os._exit(0)  # a thread may be stuck in a camera's driver


class _Forwarder(logging.Handler):
    def __init__(self, post: Post) -> None:
        super().__init__()
        self.addFilter(logging.Filter("sweepfuse"))
        self._post = post

    def emit(self, record: logging.LogRecord) -> None:
        self._post.tell_supervisor(Notice(level=record.levelno, text=record.getMessage()))


def _show_name(name: str) -> None:
    """Let `top` and `ps -o comm` tell the stages apart."""
    if (comm := Path("/proc/self/comm")).exists() and os.access(comm, os.W_OK):
        comm.write_text(f"sf-{name}")
