"""The picture so far, taken straight from shared memory with no help from the fuse process."""

import logging
import threading
import time

import numpy as np

from ...stages.buffers import cell_side
from ...stages.capture.source import Optical
from ...stages.errors import RunError
from ...stages.filters import enlarge
from ..config import Config
from ..finish import calibrate
from ..outputs.checkpoint import Checkpoint
from ..result import Description, Result
from .board import Board
from .memory import Memory

log = logging.getLogger(__name__)


def salvage(memory: Memory, board: Board, config: Config, optical: Optical) -> Result:
    """It has had no final pass, and its description lists no frames."""
    form, canvas = memory.form, memory.canvas
    calibration, scale = calibrate(config, optical, has_z=board.has_z)
    depth, confidence = (
        enlarge(cells.copy(), cell_side(form), form.size)
        for cells in (canvas.depth, canvas.confidence)
    )
    description = Description(
        settings=config.model_dump(mode="json"),
        counts=board.stack_counts(),
        calibration=calibration,
    )
    image = form.restore(canvas.preview.copy())
    return Result(image, depth * np.float32(scale), confidence, description)


class Checkpointer:
    """Writes the picture so far into the output folder every few seconds, in a thread."""

    def __init__(self, board: Board, config: Config) -> None:
        self._board, self._config = board, config
        self._checkpoint = Checkpoint(config.output.folder) if config.output.folder else None
        self._due, self._fused = 0.0, 0
        self._writing: threading.Thread | None = None

    def tend(self, memory: Memory, optical: Optical) -> None:
        board, now = self._board, time.monotonic()
        self._due = self._due or now + min(self._config.output.checkpoint, 2)
        idle = not (self._writing and self._writing.is_alive())
        changed = board.stack_fused and board.fused != self._fused
        if self._checkpoint and idle and changed and now > self._due:
            self._due, self._fused = now + self._config.output.checkpoint, board.fused
            self._writing = threading.Thread(target=self._write, args=(memory, optical))
            self._writing.start()

    def close(self, *, keep: bool) -> None:
        if self._writing:
            self._writing.join()
        if self._checkpoint and not keep:
            self._checkpoint.discard()

    def _write(self, memory: Memory, optical: Optical) -> None:
        assert self._checkpoint is not None
        try:
            self._checkpoint.write(salvage(memory, self._board, self._config, optical), optical)
        except RunError as error:
            log.warning("%s", error)
            self._due += 60
