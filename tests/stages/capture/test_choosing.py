"""Choosing stacks from a description of named axes, and reading their frames."""

import numpy as np
import pytest

from sweepfuse.stages.capture.formats.contents import Contents, Series
from sweepfuse.stages.capture.formats.finding import open_input
from sweepfuse.stages.capture.settings import CaptureSettings
from sweepfuse.stages.capture.source import Channel, Optical
from sweepfuse.stages.frames import Frame, FrameFormat

NAMED = Optical(channels=(Channel("DAPI"), Channel("GFP")))


def series(axes, shape, label="", samples=1, optical=NAMED):
    """Each plane is filled with its place, read as a decimal number."""

    def read(place):
        value = int("".join(map(str, place)) or 0)
        return Frame(np.full((2, 3, samples), value + np.arange(samples) * 1000).squeeze())

    plane = FrameFormat.of(read((0,) * len(shape)).pixels)
    return Series(axes, shape, plane, optical, label, read=read)


def opened(*held, **settings):
    return open_input(Contents("test", held, ["a.x"]), CaptureSettings(**settings))


def values(source):
    found = {}
    for frame in source.frames():
        found.setdefault(source.tag_of(frame.series), []).append(frame.pixels[0, 0].tolist())
    return found


def test_channels_are_joined_and_every_other_axis_gives_stacks():
    assert values(opened(series("CTZ", (2, 2, 2)))) == {
        "_t000": [[0, 100], [1, 101]],
        "_t001": [[10, 110], [11, 111]],
    }


@pytest.mark.parametrize("channel", [1, "1", "gfp"])
def test_a_stack_a_channel_and_some_slices_can_be_chosen(channel):
    source = opened(series("TZC", (3, 5, 2)), series=2, channel=channel, z="1:3")
    assert values(source) == {"": [211, 221]}
    assert source.optical.channels == (Channel("GFP"),)


def test_frames_of_a_later_stack_can_be_read_again():
    source = opened(series("TZ", (3, 4)))
    assert [frame.pixels[0, 0] for frame in source.frames_at([9, 11])] == [21, 23]


def test_axes_can_be_named_also_where_slices_were_stored_as_colours():
    assert values(opened(series("QQ", (2, 2)), axes="CZYX")) == {"": [[0, 10], [1, 11]]}
    assert values(opened(series("", (), samples=3), axes="ZYX")) == {"": [0, 1000, 2000]}


def test_labels_become_safe_and_distinct_names_and_what_is_no_stack_is_named(caplog):
    caplog.set_level("INFO")
    stacks = [series("Z", (2,), label) for label in ("../a b", "B", "b")]
    source = opened(*stacks, series("", (), "overview"), series("T", (4,), "film"))
    assert list(values(source)) == ["_a-b", "_B_t000", "_b_t001"]
    assert "overview (it is a single plane)" in caplog.text
    assert "film (it has no Z axis" in caplog.text


@pytest.mark.parametrize(
    ("axes", "shape", "settings", "message"),
    [
        ("QQ", (8, 2), {}, "8 × 2 planes.*--axes ZCYX"),
        ("QQ", (8, 2), {"axes": "ZYX"}, "--axes ZYX does not describe"),
        ("QQ", (8, 2), {"axes": "ZZYX"}, "--axes ZZYX does not describe"),
        ("TC", (8, 2), {}, "8 time points and 2 channels.*capture.axis=T"),
        ("ZC", (8, 2), {"channel": "RFP"}, r"0 to 1 \(DAPI, GFP\)"),
        ("ZC", (8, 2), {"channel": 2}, "0 to 1"),
        ("ZC", (8, 2), {"z": "8:"}, "slices 0 to 7"),
        ("TZ", (2, 8), {"series": 2}, "stacks 0 to 1"),
        ("TPZ", (10**6, 10**6, 2), {}, "the limit"),
    ],
)
def test_nothing_is_guessed(axes, shape, settings, message):
    with pytest.raises(ValueError, match=message):
        opened(series(axes, shape), **settings)
