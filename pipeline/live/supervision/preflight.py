"""What is checked before a sweep starts, so that it is not lost afterwards."""

from pathlib import Path

from ....stages.errors import InputError
from ...config import Config
from ...config.model import RECORDINGS
from ...outputs.atomic import require_writable_file, require_writable_folder
from ...outputs.checkpoint import recover


def check_outputs(source: str, config: Config) -> None:
    output = config.output
    inputs = [Path(source)] if len(source) < 250 and Path(source).is_file() else []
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
