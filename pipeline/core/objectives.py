"""An objective's name and a frame size in; the pixel size that was calibrated for them out."""

import os
import sys
from datetime import date
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...stages.errors import InputError
from ..config import Config


class Objective(BaseModel):
    """One calibration. It holds for frames of this size only."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False)

    name: str
    width: int
    height: int
    pixel_size_um: float = Field(gt=0)
    uncertainty_um: float = Field(ge=0)
    calibrated_on: date


class Objectives(BaseModel):
    """The content of objectives.json. Keys that a later release has added are kept."""

    model_config = ConfigDict(extra="allow")

    version: Literal[1] = 1
    objectives: list[Objective] = []


def objectives_file() -> Path:
    if given := os.environ.get("SWEEPFUSE_OBJECTIVES"):
        return Path(given)
    variable = "APPDATA" if sys.platform == "win32" else "XDG_CONFIG_HOME"
    usual = "Library/Application Support" if sys.platform == "darwin" else ".config"
    return Path(os.environ.get(variable) or Path.home() / usual) / "sweepfuse" / "objectives.json"


def read_objectives() -> Objectives:
    path = objectives_file()
    try:
        return Objectives.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return Objectives()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except ValidationError as error:
        raise InputError(
            f"{path} is damaged, or from a later sweepfuse ({error.errors()[0]['msg']}). Mend it, "
            "or move it away and calibrate again."
        ) from None


def check_objective(config: Config, size: tuple[int, ...]) -> Objective | None:
    """The calibration that a config asks for, if any. A pixel size that is set goes before it."""
    name = None if config.capture.pixel_size else config.capture.objective
    return find_objective(name, size) if name else None


def find_objective(name: str, size: tuple[int, ...]) -> Objective:
    """`size` is the frames' (height, width). Another size may be binned or cropped, and nothing
    tells which, so it is refused."""
    known = read_objectives().objectives
    named = [objective for objective in known if objective.name == name]
    for objective in named:
        if (objective.height, objective.width) == size:
            return objective
    if named:
        sizes = " and ".join(f"{objective.width}×{objective.height}" for objective in named)
        raise InputError(
            f"The objective '{name}' was calibrated at {sizes}, not at {size[1]}×{size[0]}. "
            "Calibrate it at this size too, or give --pixel-size."
        )
    names = ", ".join(sorted({f"'{objective.name}'" for objective in known})) or "none"
    raise InputError(
        f"No objective is called '{name}': {objectives_file()} holds {names}. "
        "`sweepfuse calibrate` adds one."
    )
