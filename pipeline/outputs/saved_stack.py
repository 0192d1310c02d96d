"""A saved stack: a folder of fused.tif, depth.tif and stack.json that is whole or absent."""

from pathlib import Path

from ...stages.capture.source import Optical
from ..result import Result
from .atomic import draft_in, flush
from .pictures import write_tiff

DEFAULT_FOLDER = Path("sweepfuse-stacks")


def save_numbered(result: Result, optical: Optical, root: Path) -> Path:
    """Save as the next of root/0001, root/0002, ..., even if another run is doing the same."""
    with draft_in(root, "", f"A stack in {root}") as draft:
        write_files(result, optical, draft)
        while True:
            taken = [int(item.name) for item in root.iterdir() if item.name.isdecimal()]
            target = root / f"{max(taken, default=0) + 1:04d}"
            try:
                return draft.rename(target)
            except OSError:
                if not target.exists():
                    raise


def write_files(result: Result, optical: Optical, folder: Path) -> None:
    folder.mkdir()
    calibration = result.description.calibration
    write_tiff(folder / "fused.tif", result.image, calibration, optical)
    write_tiff(folder / "depth.tif", result.depth, calibration)
    (folder / "stack.json").write_text(result.description.model_dump_json(indent=1), "utf-8")
    for file in folder.iterdir():
        flush(file)
