"""The tracker on frames of known focus, as a camera gives them."""

import numpy as np
import pytest

from placements import placed
from sweepfuse.stages.buffers import Slot
from sweepfuse.stages.frames import FrameFormat
from sweepfuse.stages.geometry.canvas import CanvasGeometry
from sweepfuse.stages.geometry.pose import IDENTITY
from sweepfuse.stages.imaging.filters import gaussian
from sweepfuse.stages.stack import Record
from sweepfuse.stages.track.departures import departures
from sweepfuse.stages.track.reversals import Reversals
from sweepfuse.stages.track.tracker import FocusTracker

SIZE = 96, 128


def follow(path, tilt=6):
    """What is said of each frame, and the final positions. The specimen is sharp around 10."""
    rng = np.random.default_rng(0)
    texture = rng.normal(0, 60, SIZE).astype(np.float32)
    sharp_at = 10 + tilt * np.linspace(-1, 1, SIZE[1])
    sigmas = 0.5 * 1.3 ** np.arange(14)
    blurred = np.array([gaussian(texture, sigma) for sigma in sigmas])
    form = FrameFormat.of(texture)
    slot, tracker = Slot.create(form, CanvasGeometry.around(form)), FocusTracker(1, even=False)
    found, positions = [], {}
    for number, z in enumerate(path):
        level = np.interp(np.hypot(0.5, 0.3 * (z - sharp_at)), sigmas, range(14))
        shares = np.maximum(1 - np.abs(level - np.arange(14)[:, None, None]), 0)
        grey = np.float32(128 + (shares * blurred).sum(axis=0) + rng.normal(0, 1, SIZE))
        slot.cell_grey[:], slot.cell_response[:] = grey, np.abs(grey - gaussian(grey, 1.2))
        found.append(tracker.locate(slot, placed(grey, IDENTITY), number, None))
        positions |= found[-1].revised | {number: found[-1].position}
    return found, list(positions.values())


@pytest.mark.parametrize("z", [10, 22, 200], ids=["sharp", "blurred", "blank"])
def test_a_long_rest_adds_no_steps_and_is_no_turn(z):
    found, positions = follow([z] * 300)
    # It takes three frames to know the noise.
    assert positions[2:] == pytest.approx([positions[2]] * 298, abs=0.5)
    assert max(focus.position for focus in found[130:]) <= 2
    reversals = Reversals(exact=False)
    for focus in found:
        if focus.halted:
            reversals.halt_at(focus.position)
        assert not reversals.turns_at(focus.position)


@pytest.mark.parametrize("tilt", [0, 6])
def test_a_return_is_followed_once_detail_comes_back(tilt):
    path = [*range(18), *range(16, 11, -1)]
    assert follow(path, tilt)[1] == pytest.approx(path, abs=1.1)


@pytest.mark.parametrize(
    ("positions", "named"),
    [
        ([0, 1, 2, 3], ""),
        ([0, 1, 1, 1, 2, 3], "frames 2 to 3"),
        ([0, 4, 2, 3, 1, 5], "frames 1 and 4"),
        ([3.5, 1, 2, 3, 4], "frame 0"),
    ],
)
def test_departures_are_named(positions, named):
    assert departures([Record(*pair, IDENTITY) for pair in enumerate(positions)]) == named
