"""No flag or `--set` is ignored in silence."""

import numpy as np
import pytest

from harness import SMALL_SIM
from sweepfuse.pipeline import Config, Stacker
from sweepfuse.pipeline.cli.options import to_config


@pytest.mark.parametrize(
    ("command", "flags", "named"),
    [
        ("stack", {"sets": ["output.record=a.mp4"]}, "--record"),
        ("stack", {"sets": ["output.extras=true"]}, "output.extras"),
        ("batch", {"sets": ["camera.width=640"]}, "camera.width"),
        ("live", {"sweep_frames": "10"}, "--sweep-frames"),
        ("live", {"server__host": "127.0.0.1", "server__headless": True}, "--host"),
        ("live", {"sweep_frames": "10", "mode": "rolling"}, None),
        ("batch", {"sets": ["output.extras=true", "capture.frames=3"]}, None),
        ("stack", {"config": "motorised"}, None),
    ],
)
def test_what_is_typed_but_cannot_act_is_named(caplog, command, flags, named):
    to_config({"config": None, "sets": []} | flags, command)
    assert [text.partition(" has no effect")[0] for text in caplog.messages] == [named] * bool(
        named
    )


def test_a_camera_cannot_loop(launch):
    output = launch("demo", "--headless", "--frames", 2, "--loop", *SMALL_SIM).finish()
    assert "--loop has no effect" in output


@pytest.mark.parametrize(("step", "warnings"), [(2.0, 0), (5.0, 1)])
def test_a_z_step_that_the_frames_own_z_overrules_is_named(sweep, step, warnings):
    stacker = Stacker(Config().updated({"capture.z_step": step}))
    for number, frame in enumerate(sweep.frames):
        stacker.add(frame, z=np.float32(2 * number))
    assert len(stacker.result().description.warnings) == warnings
