"""The interface between the worker loop and a process's own work, which is called a node."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

from ...config import Config
from ..ipc.counters import Counters
from ..ipc.messages import Attach, Message
from ..ipc.shared_arrays import SharedArrays
from ..ipc.sockets import SUPERVISOR, Sockets

IDLE = 0.25
"""Seconds to wait for a message when there is nothing else to do. Less runs periodic checks, such
as the camera watchdog, more promptly, and wakes an idle process more often."""


@dataclass
class NodeContext:
    """What a node gets to work with. `name` is its process's, and `source` the user's text."""

    name: str
    source: str
    config: Config
    counters: Counters
    sockets: Sockets
    scratch: Path
    """The run's private folder, for files that are handed to another process."""
    downstream: str
    """The next process in the chain, to which `pass_on` sends."""

    def pass_on(self, message: Message) -> None:
        self.sockets.send(self.downstream, message)

    def tell_supervisor(self, message: Message) -> None:
        self.sockets.send(SUPERVISOR, message)


class Node(ABC):
    def __init__(self, context: NodeContext) -> None:
        self.context = context

    @abstractmethod
    def attach(self, memory: SharedArrays, message: Attach) -> None:
        """Start to use new shared memory, and compile for its format. No frame is under way."""

    @abstractmethod
    def receive(self, message: Message) -> None: ...

    def work(self) -> float:
        """Called after each message or wait. Returns the most seconds until the next call."""
        return IDLE

    def close(self) -> None:  # noqa: B027 (most processes hold nothing open)
        """Let go of files and devices."""
