"""What is checked before a sweep starts, so that it is not lost afterwards."""

import logging
from pathlib import Path

from ...stages.capture.source import Source
from ...stages.errors import InputError
from ...stages.frames import FrameFormat
from ..config import Config
from ..config.model import RECORDINGS
from ..core.loading import reference_files
from ..core.objectives import check_objective
from ..methods.running import most_frames, require_feasible
from ..outputs.atomic import require_writable_file, require_writable_folder
from ..outputs.checkpoint import recover

log = logging.getLogger(__name__)


def check_method(config: Config, form: FrameFormat, source: Source) -> None:
    """Refuse a method that cannot take the coming stack, or warn if its length is not known."""
    check_objective(config, form.size)
    length = _stack_length(config, source)
    require_feasible(config.method, form, length or 1)
    if length is None and (most := most_frames(config.method, form)):
        log.warning(
            "%s takes at most %d frames of %s. A longer stack is saved as it was previewed.",
            *(config.method, most, form),
        )


def _stack_length(config: Config, source: Source) -> int | None:
    """How many frames a stack will have, if that can be told beforehand."""
    in_sweeps = config.mode != "accumulate"
    if in_sweeps and not config.sweep_frames:
        return None
    limits = [config.capture.frames, config.sweep_frames if in_sweeps else None]
    if source.count and not config.capture.loop:
        limits.append(source.count // source.series)
    return min(filter(None, limits), default=None)


def check_outputs(source: str, config: Config) -> None:
    output = config.output
    inputs = [Path(source)] if len(source) < 250 and Path(source).is_file() else []
    inputs += reference_files(config.capture)
    for folder in filter(None, (output.folder, output.raw)):
        require_writable_folder(folder)
    if output.folder:
        recover(output.folder)
    if output.record and output.record.suffix.lower() not in RECORDINGS:
        raise InputError(
            f"A recording must end in {' or '.join(RECORDINGS)}, which {output.record} does not."
        )
    for path in filter(None, (output.record, output.report)):
        require_writable_file(path, inputs)
