"""Takes a sweep, and returns the preview that a user of the public API would see of it."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from ..pipeline import Config, Pipeline, Stacker
from ..stages.capture.sim.microscope import Microscope
from ..stages.errors import RunError
from ..stages.frames import Array
from .footage import write_raw

_FPS = 30
"""Frames a second of the camera that is imitated. Frames are dropped if the pipeline is slower."""

_REST_SECONDS = 2
"""How long the focus has rested when the preview is taken."""

_SPARE_SECONDS = 1
"""How much longer the camera runs, so that the preview is taken while frames still arrive."""

_POLL_SECONDS = 0.02
"""The pause between looks at the count of frames, and so the most by which the preview is late."""


def last_preview(frames: Sequence[Array]) -> Array:
    """The unrefined preview as the last frame arrives."""
    stacker = Stacker()
    for frame in frames:
        stacker.add(frame)
    return stacker.preview()


def rested_preview(scope: Microscope) -> tuple[Array, Array]:
    """The live pipeline's preview two seconds after one pass ends, and the picture it then saves.

    The camera goes on taking frames at the last focus, each with its own noise and shake. They are
    all rendered beforehand, so that the simulator takes no time from the pipeline.
    """
    steps = scope.settings.steps
    path = [*range(steps), *[steps - 1] * (_FPS * (_REST_SECONDS + _SPARE_SECONDS))]
    with tempfile.TemporaryDirectory() as folder:
        file = write_raw([scope.expose(focus) for focus in path], Path(folder, "sweep.tif"))
        with Pipeline(file, Config().updated({"capture.fps": _FPS})) as pipeline:
            while pipeline.report().frames_captured < steps + _FPS * _REST_SECONDS:
                if pipeline.wait(_POLL_SECONDS):
                    break
            preview = pipeline.preview()
            pipeline.stop()
            pipeline.wait()
            if preview is None:
                raise RunError("The pipeline had no preview two seconds after the sweep.")
            return preview, pipeline.result().image
