"""What the worker loop needs of a process, and what a process gets to work with."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..config import Config
from .board import Board
from .mail import SUPERVISOR, Mail
from .memory import Memory
from .messages import Attach, Letter

IDLE = 0.25
"""Seconds to wait for a message when there is nothing else to do."""


@dataclass
class Post:
    name: str
    source: str
    config: Config
    board: Board
    mail: Mail
    downstream: str
    """The first process that it sends to."""

    def pass_on(self, letter: Letter) -> None:
        self.mail.send(self.downstream, letter)

    def tell_supervisor(self, letter: Letter) -> None:
        self.mail.send(SUPERVISOR, letter)


class Node(ABC):
    def __init__(self, post: Post) -> None:
        self.post = post

    @abstractmethod
    def attach(self, memory: Memory, letter: Attach) -> None:
        """Take up new memory, and compile for its format. No frame is under way."""

    @abstractmethod
    def receive(self, letter: Letter) -> None: ...

    def work(self) -> float:
        """Do a little work between messages, and say how many seconds may pass until the next."""
        return IDLE

    def close(self) -> None:  # noqa: B027 (most processes hold nothing open)
        """Let go of files and devices."""
