"""What the worker loop needs of a process, and what a process gets to work with."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

from ...config import Config
from ..ipc.counters import Counters
from ..ipc.messages import Attach, Message
from ..ipc.shared_arrays import SharedArrays
from ..ipc.sockets import SUPERVISOR, Sockets

IDLE = 0.25
"""Seconds to wait for a message when there is nothing else to do."""


@dataclass
class NodeContext:
    name: str
    source: str
    config: Config
    counters: Counters
    sockets: Sockets
    scratch: Path
    """The run's private folder, for files that are handed to another process."""
    downstream: str
    """The first process that it sends to."""

    def pass_on(self, message: Message) -> None:
        self.sockets.send(self.downstream, message)

    def tell_supervisor(self, message: Message) -> None:
        self.sockets.send(SUPERVISOR, message)


class Node(ABC):
    def __init__(self, context: NodeContext) -> None:
        self.context = context

    @abstractmethod
    def attach(self, memory: SharedArrays, message: Attach) -> None:
        """Take up new memory, and compile for its format. No frame is under way."""

    @abstractmethod
    def receive(self, message: Message) -> None: ...

    def work(self) -> float:
        """Do a little work between messages, and say how many seconds may pass until the next."""
        return IDLE

    def close(self) -> None:  # noqa: B027 (most processes hold nothing open)
        """Let go of files and devices."""
