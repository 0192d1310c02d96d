"""Passes a `Result` from one process to another as a file, since it is too large a message."""

from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from ...core.result import Description, Result


def hand_over(result: Result, folder: Path) -> Path:
    """Write the result into `folder`, and return the path to send."""
    path = folder / f"{uuid4().hex}.npz"
    fields: dict[str, Any] = dict(vars(result), description=result.description.model_dump_json())
    np.savez(path, **fields)
    return path


def take_over(path: Path) -> Result:
    """Read what `hand_over` wrote, and delete the file."""
    with np.load(path) as file:
        arrays = dict(file)
    path.unlink()
    description = Description.model_validate_json(str(arrays.pop("description")))
    return Result(**arrays, description=description)
