"""Passes a `Result` from one process to another as a file, since it is too large a message."""

from pathlib import Path
from uuid import uuid4

import numpy as np

from ...core.result import Description, Result


def hand_over(result: Result, folder: Path) -> Path:
    """Write the result into `folder`, and return the path to send."""
    path = folder / f"{uuid4().hex}.npz"
    description = result.description.model_dump_json()
    np.savez(path, result.image, result.depth, result.confidence, description)
    return path


def take_over(path: Path) -> Result:
    """Read what `hand_over` wrote, and delete the file."""
    with np.load(path) as arrays:
        image, depth, confidence, description = arrays.values()
    path.unlink()
    return Result(image, depth, confidence, Description.model_validate_json(str(description)))
