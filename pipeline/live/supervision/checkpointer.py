"""The picture so far, taken straight from shared memory with no help from the fuse process."""

import logging
import threading
import time

import numpy as np

from ....stages.buffers import cell_side
from ....stages.capture.source import Optical
from ....stages.errors import RunError
from ....stages.imaging.filters import enlarge
from ...config import Config
from ...core.finish import calibrate
from ...core.result import Description, Result
from ...outputs.checkpoint import Checkpoint
from ..ipc.counters import Counters
from ..ipc.shared_arrays import SharedArrays

log = logging.getLogger(__name__)


def salvage(memory: SharedArrays, counters: Counters, config: Config, optical: Optical) -> Result:
    """It has had no final pass, and its description lists no frames."""
    form, canvas = memory.form, memory.canvas
    calibration, scale = calibrate(config, optical, has_z=counters.has_z)
    depth, confidence = (
        enlarge(cells.copy(), cell_side(form), form.size)
        for cells in (canvas.depth, canvas.confidence)
    )
    description = Description(
        settings=config.model_dump(mode="json"),
        counts=counters.stack_counts(),
        calibration=calibration,
    )
    image = form.restore(canvas.preview.copy())
    return Result(image, depth * np.float32(scale), confidence, description)


class Checkpointer:
    """Writes the picture so far into the output folder every few seconds, in a thread."""

    def __init__(self, counters: Counters, config: Config) -> None:
        self._counters, self._config = counters, config
        self._checkpoint = Checkpoint(config.output.folder) if config.output.folder else None
        self._due, self._fused = 0.0, 0
        self._writing: threading.Thread | None = None

    def tend(self, memory: SharedArrays, optical: Optical) -> None:
        counters, now = self._counters, time.monotonic()
        self._due = self._due or now + min(self._config.output.checkpoint, 2)
        idle = not (self._writing and self._writing.is_alive())
        changed = counters.stack_fused and counters.fused != self._fused
        if self._checkpoint and idle and changed and now > self._due:
            self._due, self._fused = now + self._config.output.checkpoint, counters.fused
            self._writing = threading.Thread(target=self._write, args=(memory, optical))
            self._writing.start()

    def close(self, *, keep: bool) -> None:
        if self._writing:
            self._writing.join()
        if self._checkpoint and not keep:
            self._checkpoint.discard()

    def _write(self, memory: SharedArrays, optical: Optical) -> None:
        assert self._checkpoint is not None
        try:
            self._checkpoint.write(salvage(memory, self._counters, self._config, optical), optical)
        except RunError as error:
            log.warning("%s", error)
            self._due += 60
