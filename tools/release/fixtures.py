"""One small example of each file that sweepfuse writes, made by the real program."""

import hashlib
import json
from pathlib import Path
from typing import Any

from ...pipeline import Config, fuse
from .full_config import full_config
from .running import run, served

# The frames are tiny because these files stay in the repository for ever.
_SIM = "live sim --set sim.width=48 --set sim.height=32 --set sim.steps=20 --pixel-size 0.65"
# A drive gives positions that differ from the frames' numbers, so a reader that loses z is noticed.
_DRIVE = "--set drive.kind=sim --set drive.lowest=3 --set drive.highest=18 --set drive.step=2.5"
_OUTPUTS = "--out stacks --set output.extras=true --raw raw --record stacks/recording.mp4"
_INPUTS = ("raw/0001", "raw/0002", "stacks/0001/fused.tif", "stacks/recording.mp4")


def write_fixtures(folder: Path) -> None:
    (folder / "config.toml").write_text(full_config(), "utf-8")
    # The long interval keeps the kill from falling into the writing of a second checkpoint.
    with served(folder, f"{_SIM} --out killed --set output.checkpoint=600") as server:
        server.wait_until(lambda: any(folder.glob("killed/[!.]*/stack.json")))
    run(folder, f"{_SIM} {_DRIVE} {_OUTPUTS} --headless --report live-report.json")
    # Raw frames carry a pixel size only if their source has one, as the saved picture does.
    run(folder, "live stacks/0001/fused.tif --headless --raw raw")
    run(folder, "stack raw/0001 -o again.tif --report stack-report.json")
    (folder / "again.tif").unlink()
    expected = {
        "inputs": {name: reading(folder / name) for name in _INPUTS},
        "sha256": checksums(folder),
    }
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n", "utf-8")


def reading(path: Path) -> dict[str, Any]:
    """What fusing an input shows of how it was read. Pixels are left out, as they may improve."""
    # With no registration and an even order, nothing here is an estimate.
    config = Config().updated({"registration.model": "none", "decide.order": "even"})
    result = fuse(path, config)
    return {
        "shape": list(result.image.shape),
        "dtype": result.image.dtype.name,
        "positions": [frame.position for frame in result.description.frames],
        "calibration": result.description.calibration.model_dump(),
        "counts": result.description.counts.model_dump(),
    }


def checksums(folder: Path) -> dict[str, str]:
    return {
        file.relative_to(folder).as_posix(): hashlib.sha256(file.read_bytes()).hexdigest()
        for file in sorted(folder.rglob("*"))
        if file.is_file()
    }
