"""The whole chain on a canvas that is larger than the frames, and starts before them."""

import numpy as np
import pytest

from sweepfuse.pipeline import Config
from sweepfuse.pipeline.core.chain import InlineChain
from sweepfuse.pipeline.core.finish import finish
from sweepfuse.stages.capture.source import Optical
from sweepfuse.stages.frames import Frame, FrameFormat
from sweepfuse.stages.geometry.canvas import CanvasGeometry
from sweepfuse.stages.geometry.placement import Placement
from sweepfuse.stages.geometry.pose import Pose
from sweepfuse.tools.scenes import microscope, record
from sweepfuse.tools.truth import psnr

MARGIN = 24


@pytest.mark.parametrize("method", ["auto", "cli-s", "anisotropic", "pixel"])
def test_frames_that_wander_fill_a_canvas_wider_than_any_of_them(method):
    sweep = record(microscope("tissue", width=320, height=240, steps=12, blur=3))
    corners = [(0, 0), (-20, -20), (20, -20), (20, 20), (-20, 20)]
    size = 240 - 2 * MARGIN, 320 - 2 * MARGIN
    form, config = FrameFormat(*size, 3, "uint8"), Config(method=method)
    chain = InlineChain(config, form, CanvasGeometry.around(form, MARGIN))
    for x, y in corners:
        for z, frame in enumerate(sweep.frames):
            assert chain.add(Frame(frame[MARGIN + y :, MARGIN + x :][: size[0], : size[1]], z=z))
    result = finish(chain.freeze(), config, Optical())
    assert (result.image.shape, result.description.origin) == ((240, 320, 3), (-MARGIN, -MARGIN))
    best = max(psnr(frame, sweep.picture) for frame in sweep.frames)
    for part in (np.s_[10:-10, 10:-10], np.s_[10:MARGIN, 10:-10], np.s_[10:-10, -MARGIN:-10]):
        assert psnr(result.image[part], sweep.picture[part]) > best + 2
    assert np.median(np.abs(result.depth - sweep.height)[10:-10, 10:-10]) < 0.6


def test_the_last_canvas_is_found_where_the_new_first_frame_lay_in_it():
    canvas = CanvasGeometry((20, 30), origin=(-4, -2))
    picture = np.arange(600, dtype=np.float32).reshape(20, 30, 1)
    # The old stack's point (0, 0) is the new first frame's (3, 1), and so the new stack's.
    moved = Placement.of_last_canvas(Pose((1, 0, 3, 0, 1, 1)), canvas).aligned(picture)
    assert moved[2 + 1, 4 + 3] == picture[2, 4]
