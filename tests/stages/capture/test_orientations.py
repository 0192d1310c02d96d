import logging
from itertools import islice

import numpy as np
import pytest
from PIL import Image

from sweepfuse.stages.capture.cameras.watched_folder import WatchedFolder
from sweepfuse.stages.capture.formats.appearance import upright
from sweepfuse.stages.capture.formats.picture_files import PictureFiles

STORED_FOR = {3: 2, 6: 1, 8: -1}
"""Quarter turns to the left with which a picture is stored, for it to be upright by its tag."""


def save(pixels, path, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(pixels).save(path, exif=exif)
    return path


@pytest.fixture(params=[160, 120], ids=["oblong", "square"])
def pictures(sweep, request):
    return [frame[:120, : request.param] for frame in sweep.frames[::2]]


def same(frames, expected):
    return all(np.array_equal(a.pixels, b) for a, b in zip(frames, expected, strict=True))


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize(
    ("tags", "usual"), [([1, 1, 3, 6, 1, 8, 2, 1], 1), ([1, 6, 6, 8, 6, 5, 6, 3], 6)]
)
def test_pixels_that_lie_alike_are_turned_as_most_frames_state(
    pictures, tmp_path, caplog, suffix, tags, usual
):
    caplog.set_level(logging.INFO, "sweepfuse")
    paths = [save(pictures[n], tmp_path / f"{n}.{suffix}", tag) for n, tag in enumerate(tags)]
    source, expected = PictureFiles(paths), [upright(picture, usual) for picture in pictures]
    assert same(source.frames(), expected)
    assert same(map(source.read, (paths[3], paths[5])), [expected[3], expected[5]])
    (notice,) = caplog.records
    assert notice.levelname == "INFO"
    assert [path.name in notice.message for path in paths] == [tag != usual for tag in tags]


def test_frames_that_were_turned_on_disk_and_say_so_are_believed(pictures, tmp_path, caplog):
    caplog.set_level(logging.INFO, "sweepfuse")
    tags = [6, 1, 1, 3, 1, 8, 1, 1]
    paths = [
        save(np.rot90(pictures[n], STORED_FOR.get(tag, 0)), tmp_path / f"{n}.png", tag)
        for n, tag in enumerate(tags)
    ]
    assert same(PictureFiles(paths).frames(), pictures)
    assert not caplog.records
    assert same(islice(WatchedFolder(tmp_path).frames(), 8), pictures)


def test_a_watched_folder_keeps_its_orientation_until_the_specimen_changes(pictures, tmp_path):
    for number, tag in enumerate([6, 1, 1]):
        save(pictures[number], tmp_path / f"{number}.png", tag)
    frames = WatchedFolder(tmp_path).frames()
    assert same(islice(frames, 3), pictures[:3])
    other = np.random.default_rng(0).integers(0, 256, pictures[0].shape, np.uint8)
    for number, (picture, tag) in enumerate([(pictures[3], 3), (pictures[4], 8), (other, 6)], 3):
        save(picture, tmp_path / f"{number}.png", tag)
    assert same(islice(frames, 3), [*pictures[3:5], upright(other, 6)])
