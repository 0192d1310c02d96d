"""What is checked before a sweep starts, so that it is not lost afterwards."""

from pathlib import Path

from ..config import Config
from ..outputs.atomic import require_writable_file, require_writable_folder
from ..outputs.checkpoint import recover


def check_outputs(source: str, config: Config) -> None:
    output = config.output
    inputs = [Path(source)] if len(source) < 250 and Path(source).is_file() else []
    for folder in filter(None, (output.folder, output.raw)):
        require_writable_folder(folder)
    if output.folder:
        recover(output.folder)
    if output.record:
        from ..outputs.video import require_video_suffix  # FFmpeg takes a while to load

        require_video_suffix(output.record)
    for path in filter(None, (output.record, output.report)):
        require_writable_file(path, inputs)
