"""The processes and their links. Each has one inbox, and each may also write to the supervisor.

capture ─► register ─► measure ─► decide ─► fuse ◄─► refine
   ▲                                         │
   └────────────── free slots ───────────────┘       record (reads the canvas)
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ..core.steps import DecideStep, MeasureStep, RegisterStep
from .nodes.capture import CaptureNode
from .nodes.fuse import FuseNode
from .nodes.node import Node, NodeContext
from .nodes.record import RecordNode
from .nodes.refine import RefineNode
from .nodes.relay import Relay


@dataclass(frozen=True)
class Process:
    build: Callable[[NodeContext], Node]
    sends_to: tuple[str, ...]
    essential: bool = True
    """Whether fusion stops without it."""


PROCESSES = {
    "capture": Process(CaptureNode, ("register",)),
    "register": Process(partial(Relay, RegisterStep), ("measure",)),
    "measure": Process(partial(Relay, MeasureStep), ("decide",)),
    "decide": Process(partial(Relay, DecideStep), ("fuse",)),
    "fuse": Process(FuseNode, ("capture", "refine", "record")),
    "refine": Process(RefineNode, ("fuse",), essential=False),
    "record": Process(RecordNode, (), essential=False),
}
