import logging
import re

import numpy as np
import pytest

from sweepfuse.pipeline import Config, Stacker, fuse
from sweepfuse.pipeline.core.chain import InlineChain
from sweepfuse.pipeline.core.doubts.rejections import MOST_LISTED
from sweepfuse.pipeline.core.doubts.telling import Teller
from sweepfuse.pipeline.core.finish import finish
from sweepfuse.stages.capture.source import Optical
from sweepfuse.stages.frames import UNREADABLE, Frame, FrameFormat
from sweepfuse.stages.imaging.filters import gaussian

ROWS, COLUMNS = 128, 256
SLOPE = np.linspace(1, 11, COLUMNS)
_RNG = np.random.default_rng(3)
TEXTURE = 128 + sum(
    40 * sigma * gaussian(_RNG.standard_normal((ROWS, COLUMNS + 64)), sigma) for sigma in (1, 2, 5)
)
BLURRED = np.array([gaussian(TEXTURE, rung / 4) for rung in range(64)])


def shoot(focuses, height=SLOPE, drift=0):
    """A textured surface, blurred by a pixel for each step between its height and the focus."""
    noise, frames = np.random.default_rng(0), []
    for number, focus in enumerate(focuses):
        rungs = np.minimum(np.rint(4 * np.abs(height - focus)), 63).astype(int)
        clean = BLURRED[rungs, :, np.arange(COLUMNS) + drift * number].T
        frames.append(np.clip(noise.normal(clean, 1), 0, 255).round().astype(np.uint8))
    return frames


def warnings_of(frames, **changes):
    config = Config().updated({key.replace("__", "."): value for key, value in changes.items()})
    return fuse(frames, config).description.warnings


@pytest.mark.parametrize("method", ["auto", "cli-s", "mean"])
@pytest.mark.parametrize(
    ("focuses", "height", "expected"),
    [
        (range(13), SLOPE, None),
        ([0] * 6 + [*range(13), *range(12, 5, -1)], SLOPE, "seems to rest, turn back"),
        (range(8), 0, None),  # it starts on the sharp frame
        (range(15), 7, None),  # the blur is alike on both sides, as if the focus had turned back
        ([2, 9], np.where(SLOPE < 6, 2, 9), None),
        ([1, 6, 11], np.select([SLOPE < 4, SLOPE < 8], [1, 6], 11), None),
        ([3] * 8, SLOPE, "The focus did not move: "),
        ([22] * 5, SLOPE, "The focus did not move, and nothing is sharp"),
        (range(5), SLOPE, "stopped short: .* past the last frame"),
        (range(8, 13), SLOPE, "stopped short: .* past the first frame"),
        (range(6), 8, "Nothing was ever sharp"),
        ([-2, 2, 6, 10, 14], SLOPE, "steps of focus are too wide"),
        ([0, 1, 2, 10, 11, 12], SLOPE, "steps of focus are too wide"),
    ],
)
def test_a_poor_sweep_gets_its_one_warning_and_a_good_one_none(method, focuses, height, expected):
    found = warnings_of(shoot(focuses, height), method=method, registration__model="none")
    assert len(found) == bool(expected), found
    assert not expected or re.search(expected, found[0])


def test_simulated_sweeps_are_not_doubted(sweep, shaky_sweep):
    assert warnings_of(sweep.frames) == warnings_of(shaky_sweep.frames) == []


def test_points_of_light_between_empty_planes_are_not_doubted():
    rng, volume = np.random.default_rng(1), np.zeros((14, ROWS, COLUMNS))
    volume[rng.integers(5, 9, 12), rng.integers(9, 119, 12), rng.integers(9, 247, 12)] = 9000
    frames = [rng.poisson(gaussian(plane, 1.5) + 20).astype(np.uint16) for plane in volume]
    assert warnings_of(frames, registration__model="none") == []


def test_the_equally_sharp_planes_of_a_thick_specimen_are_no_rest():
    planes = np.random.default_rng(2).normal(128, 60, (6, ROWS, COLUMNS))
    frames = [gaussian(plane, 0.8).clip(0, 255).astype(np.uint8) for plane in planes]
    assert warnings_of(frames, registration__model="none") == []


@pytest.mark.parametrize("zs", [[None] * 6, [4.0] * 6, [0.0, 1, 2, 3, 4, 5]])
def test_a_focus_that_stood_still_is_told_from_the_pictures_whatever_the_positions_say(zs, caplog):
    stacker = Stacker(Config().updated({"decide.order": "even"}))
    for frame, z in zip(shoot([3] * 6), zs, strict=True):
        stacker.add(frame, z)
    for _ in range(2):
        (warning,) = stacker.result().description.warnings
    assert "did not move" in warning
    assert [record.message for record in caplog.records if record.levelname == "WARNING"] == [
        warning
    ]


def test_a_z_that_stood_still_while_the_focus_moved_is_named():
    stacker = Stacker()
    for frame in shoot(range(13)):
        stacker.add(frame, 4.0)
    (warning,) = stacker.result().description.warnings
    assert "same z" in warning


def test_a_short_sweep_within_a_long_rest_is_not_lost_to_thinning():
    resting = shoot([0] * 4)
    frames = resting * 55 + shoot([*range(13), *range(12, 0, -1)]) + resting * 5
    assert warnings_of(frames, decide__order="even", registration__model="none") == []


def test_a_border_that_only_blurred_frames_saw_is_named_unless_it_is_cropped():
    frames = shoot(range(13), SLOPE[::-1], drift=2)
    (warning,) = warnings_of(frames)
    assert "--crop" in warning
    assert warnings_of(frames, output__crop=True) == []
    # With the slope the other way, the frames that reach the border are sharp there.
    assert warnings_of(shoot(range(13), drift=2)) == []


def chain_of(frames):
    chain = InlineChain(Config(), FrameFormat(ROWS, COLUMNS, 1, "uint8"))
    for frame in frames:
        chain.add(frame)
    return chain


def test_endless_rejections_are_counted_but_only_the_first_are_kept_and_named():
    chain = chain_of([*map(Frame, shoot(range(13))), *[UNREADABLE] * 3000])
    description = finish(chain.freeze(), Config(), Optical()).description
    assert [frame.number for frame in description.rejected] == [*range(13, 13 + MOST_LISTED)]
    (warning,) = description.warnings
    assert warning.startswith("3000 of 3013 frames were left out: frame 13, frame 14, ")
    assert "(it could not be read); and 2980 more" in warning
    assert len(warning) < 500


def test_the_frames_of_a_false_start_are_named():
    names = ["/a/b/dark.png", "Slice 2 of /a/b/c.tif"]
    chain = chain_of(map(Frame, shoot([0, 0]), names))
    chain.builder.reject_all("it came before the specimen")
    for frame in shoot(range(13)):
        chain.add(Frame(frame))
    description = finish(chain.freeze(), Config(), Optical()).description
    assert [frame.name for frame in description.rejected] == names
    assert "left out: dark.png, slice 2 of c.tif (it came before" in description.warnings[0]


def test_fluorescence_is_recorded_and_told_once_as_a_notice(caplog):
    caplog.set_level(logging.INFO, "sweepfuse")
    chain, teller = chain_of([]), Teller()
    for frame in shoot(range(13)):
        tickets = chain.prepare(Frame(frame))
        chain.fuse([ticket.model_copy(update={"fluorescence": True}) for ticket in tickets])
    for _ in range(2):
        description = finish(chain.freeze(), Config(), Optical(), teller).description
    assert (description.fluorescence, description.warnings) == (True, [])
    assert [item.levelname for item in caplog.records if "fluorescence" in item.message] == ["INFO"]
