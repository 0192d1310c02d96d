"""A picture of a stage micrometer in; the pixel size out, kept under the objective's name."""

import logging
import math
from datetime import date
from pathlib import Path

from ...stages.capture.formats.appearance import opaque
from ...stages.capture.formats.picture_files import read_picture
from ...stages.depth.metrology.micrometer import MANY_LINES, Scale, read_scale
from ...stages.errors import InputError
from ...stages.frames import Array
from ..core.objectives import Objective, objectives_file, read_objectives
from ..outputs.atomic import write_text

log = logging.getLogger(__name__)


def calibrated(picture: Path | Array, division: float, name: str) -> tuple[Objective, Scale]:
    """`division` is the µm between the finest lines."""
    if not 0 < division < math.inf:
        raise InputError("A division must be above 0 µm.")
    if not (name.strip() and name.isprintable()):
        raise InputError("An objective's name must be printable text, such as 10x.")
    pixels = opaque(*read_picture(picture)) if isinstance(picture, Path) else picture
    scale = read_scale(pixels)
    if scale.lines < MANY_LINES:
        log.warning("Only %d lines were found. Make sure that they are the scale's.", scale.lines)
    size = division / scale.spacing
    objective = Objective(
        name=name,
        width=pixels.shape[1],
        height=pixels.shape[0],
        pixel_size_um=size,
        uncertainty_um=size * scale.uncertainty / scale.spacing,
        calibrated_on=date.today(),
    )
    return objective, scale


def keep(objective: Objective) -> None:
    """It takes the place of a calibration with the same name and frame size."""
    kept, key = read_objectives(), (objective.name, objective.width, objective.height)
    for old in list(kept.objectives):
        if (old.name, old.width, old.height) == key:
            log.info("This replaces %.5g µm, of %s.", old.pixel_size_um, old.calibrated_on)
            kept.objectives.remove(old)
    kept.objectives.append(objective)
    write_text(objectives_file(), kept.model_dump_json(indent=1))
