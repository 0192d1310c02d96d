"""The picture so far, taken straight from shared memory with no help from the fuse process."""

import numpy as np

from ...stages.buffers import cell_side
from ...stages.capture.source import Optical
from ...stages.filters import enlarge
from ..config import Config
from ..finish import calibrate
from ..result import Description, Result
from .board import Board
from .memory import Memory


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
