"""OME-TIFF: data sets of many files, units, and the focus position of each plane."""

import numpy as np
import pytest
import tifffile

from sweepfuse.pipeline import fuse
from sweepfuse.stages.capture.formats import tiff
from sweepfuse.stages.capture.formats.finding import open_input
from sweepfuse.stages.capture.settings import CaptureSettings
from sweepfuse.stages.capture.source import Channel
from sweepfuse.stages.errors import InputError

TZCYX = np.random.default_rng(0).integers(0, 4000, (3, 5, 2, 12, 16), "u2")
FRAMES = np.moveaxis(TZCYX, 2, -1).reshape(15, 12, 16, 2)
OME = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" {}</OME>'


def open_file(path, **changes):
    settings = CaptureSettings(**changes)
    return open_input(tiff.describe(path, settings), settings)


def pixels(source):
    return np.array([frame.pixels for frame in source.frames()])


def write_set(folder, name_of, *, companion=False, lead=""):
    """`name_of(t, z, c)` is the file of a plane, or None if it was not taken."""
    folder.mkdir(exist_ok=True)
    places = [place for place in np.ndindex(TZCYX.shape[:3]) if name_of(*place)]
    files = {name_of(*at): [p for p in places if name_of(*p) == name_of(*at)] for at in places}
    entries = "".join(
        f'<TiffData IFD="{page}" FirstT="{t}" FirstZ="{z}" FirstC="{c}">'
        f'<UUID FileName="{lead}{name}">urn:uuid:{name}</UUID></TiffData>'
        for name, own in files.items()
        for page, (t, z, c) in enumerate(own)
    )
    image = (
        '<Image><Pixels DimensionOrder="XYZCT" SizeX="16" SizeY="12" SizeZ="5" SizeC="2" SizeT="3" '
        'PhysicalSizeX="0.2" PhysicalSizeZ="1.5"><Channel Name="Cy5" Color="-16776961"/>'
        f'<Channel Name="GFP" Color="16711935"/>{entries}</Pixels></Image>'
    )
    if companion:
        (folder / "set.companion.ome").write_text(OME.format(f">{image}"))
        image = '<BinaryOnly MetadataFile="set.companion.ome"/>'
    for name, own in files.items():
        xml = OME.format(f'UUID="urn:uuid:{name}">{image}')
        planes = np.array([TZCYX[place] for place in own])
        tifffile.imwrite(
            folder / name, planes, description=xml, metadata=None, photometric="minisblack"
        )
    return [folder / name for name in files]


def by_channel(_t, _z, c):
    return f"c{c}.ome.tif"


def by_plane(t, z, c):
    return f"t{t}z{z}c{c}.ome.tif"


@pytest.mark.parametrize("companion", [False, True])
@pytest.mark.parametrize("name_of", [by_plane, by_channel, lambda t, *_: f"t{t}.ome.tif"])
def test_any_file_of_a_set_gives_the_whole(tmp_path, name_of, companion):
    paths = write_set(tmp_path, name_of, companion=companion)
    for path in (paths[0], paths[-1]):
        assert set(tiff.describe(path, CaptureSettings()).files) == set(tmp_path.iterdir())
        source = open_file(path)
        assert np.array_equal(pixels(source), FRAMES)
        assert [source.tag_of(number) for number in range(3)] == ["_t000", "_t001", "_t002"]
        assert (source.optical.pixel_size, source.optical.z_step) == (0.2, 1.5)
        assert source.optical.channels == (Channel("Cy5", (255, 0, 0)), Channel("GFP", (0, 255, 0)))


def test_as_a_frame_a_file_of_a_set_is_its_own_plane(tmp_path):
    frame, optical = tiff.read_frame(write_set(tmp_path, by_plane)[3])
    assert np.array_equal(frame.pixels, TZCYX[0, 1, 1])
    assert optical.pixel_size == 0.2


def test_a_renamed_file_is_still_itself(tmp_path):
    path = write_set(tmp_path, by_channel)[1].rename(tmp_path / "other.tif")
    assert np.array_equal(pixels(open_file(path)), FRAMES)


def test_a_missing_file_is_named_at_once_or_skipped(tmp_path):
    first, *_, last = write_set(tmp_path, by_plane)
    last.unlink()
    with pytest.raises(InputError, match=r"lacks t2z4c1\.ome\.tif"):
        tiff.describe(first, CaptureSettings())
    usable = [frame.usable for frame in open_file(first, skip_bad=True).frames()]
    assert usable == [True] * 14 + [False]


@pytest.mark.parametrize("name_of", [by_plane, by_channel])
def test_a_truncated_file_of_a_set_is_named_at_once(tmp_path, name_of):
    first, *_, last = write_set(tmp_path, name_of)
    last.write_bytes(last.read_bytes()[:-300])
    with pytest.raises(InputError, match=f"{last.name} is damaged"):
        tiff.describe(first, CaptureSettings())


@pytest.mark.parametrize("lead", ["../away/", "..\\away\\", "{}/away/", "link/"])
def test_the_xml_cannot_lead_outside_the_folder(tmp_path, lead):
    first, second = write_set(tmp_path / "set", by_channel, lead=lead.format(tmp_path))
    (tmp_path / "away").mkdir()
    (tmp_path / "set/link").symlink_to(tmp_path / "away")
    second.rename(tmp_path / "away" / second.name)
    with pytest.raises(InputError, match="outside its folder"):
        tiff.describe(first, CaptureSettings())


def test_a_path_from_another_machine_means_the_file_beside(tmp_path):
    paths = write_set(tmp_path, by_channel, lead="D:\\data\\")
    assert np.array_equal(pixels(open_file(paths[0])), FRAMES)


def test_sweeps_that_were_never_taken_leave_the_others_their_names(tmp_path):
    (path,) = write_set(tmp_path, lambda t, z, _: None if t == 1 or (t, z) == (2, 4) else "a.tif")
    source = open_file(path)
    assert [source.tag_of(number) for number in range(source.series)] == ["_t000", "_t002"]
    *taken, last = source.frames()
    assert np.array_equal([frame.pixels for frame in taken], FRAMES[[*range(5), *range(10, 14)]])
    assert last.problem == "it was never taken"
    assert "18 of the 30 planes" in source.warnings[0]


@pytest.mark.parametrize("axes", ["TZCYX", "CTZYX", "ZCTYX", "TZYXS", "ZAYX"])
def test_any_order_of_axes(tmp_path, axes):
    whole = TZCYX if "C" in axes else np.stack([TZCYX[:, :, 0]] * 3, -1)
    whole = whole[..., 0] if "A" in axes else whole
    usual = "TZCYX" if "C" in axes else "AZYX" if "A" in axes else axes
    stored = whole.transpose([usual.index(axis) for axis in axes])
    kind = "rgb" if "S" in axes else "minisblack"
    tifffile.imwrite(
        path := tmp_path / "a.ome.tif", stored, photometric=kind, metadata={"axes": axes}
    )
    expected = FRAMES if "C" in axes else whole.reshape(15, *whole.shape[2:])
    assert np.array_equal(pixels(open_file(path)), expected)


def test_each_image_has_its_own_size_and_calibration(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif") as file:
        file.write(TZCYX[0, :, 0], metadata={"axes": "ZYX", "PhysicalSizeX": 1})
        file.write(TZCYX[1, :, 0, :8], metadata={"axes": "ZYX", "PhysicalSizeX": 2})
    source = open_file(path)
    assert [source.optical_of(number).pixel_size for number in (0, 1)] == [1, 2]
    assert np.array_equal([*source.frames()][-1].pixels, TZCYX[1, -1, 0, :8])


@pytest.mark.parametrize(
    ("unit", "um"),
    [
        *{"µm": 1, "Å": 1e-4, "pm": 1e-6, "Pm": 1e21, "mm": 1e3, "Mm": 1e12, "dm": 1e5}.items(),
        *{"dam": 1e7, "m": 1e6, "thou": 25.4, "in": 25_400, "ft": 304_800, "pt": 352.7778}.items(),
    ],
)
def test_units(tmp_path, unit, um):
    notes = {"axes": "ZYX", "PhysicalSizeX": 0.3 / um, "PhysicalSizeXUnit": unit}
    notes |= {"PhysicalSizeY": 600, "PhysicalSizeYUnit": "nm", "PhysicalSizeZ": 4}
    tifffile.imwrite(path := tmp_path / "a.ome.tif", TZCYX[0, :, 0], metadata=notes)
    optical = open_file(path).optical
    sizes = optical.pixel_size, optical.pixel_height, optical.z_step
    assert sizes == pytest.approx((0.3, 0.6, 4))


def write_positions(path, planes, positions, unit, step=None):
    stated = {"PositionZ": positions} | ({"PositionZUnit": [unit] * len(planes)} if unit else {})
    notes = {"axes": "ZYX", "Plane": stated} | ({"PhysicalSizeZ": step} if step else {})
    tifffile.imwrite(path, planes, metadata=notes)
    return path


@pytest.mark.parametrize(
    ("positions", "unit", "step", "given", "z", "warning"),
    [
        ([0, 1, 3, 7, 8], "mm", None, None, [0, 1000, 3000, 7000, 8000], ""),
        ([9, 7, 5, 3, 1], "µm", 2, None, [9, 7, 5, 3, 1], ""),
        ([9, 7, 5, 3, 1], None, 2, None, [9, 7, 5, 3, 1], ""),
        ([9, 7, 5, 3, 1], "µm", 2, 3, [0, -3, -6, -9, -12], ""),
        ([1, 3, 5, 7, 9], "µm", 2, 3, None, ""),
        ([5, 5, 5, 5, 5], "µm", 2, None, None, ""),
        ([5, 5, 5, 5, 5], "µm", -2, None, [0, -2, -4, -6, -8], ""),
        ([0, 0, 1, 1, 2], "µm", 0.5, None, None, "the same z"),
        ([1, 3, 5, 7, 9], "nm", 2, None, None, "the z step is 2 µm"),
        ([1, 3, 5, 7, 9], None, None, None, None, "in no unit"),
    ],
)
def test_which_positions_are_believed(tmp_path, positions, unit, step, given, z, warning):
    path = write_positions(tmp_path / "a.ome.tif", TZCYX[0, :, 0], positions, unit, step)
    source = open_file(path, z_step=given)
    assert [frame.z for frame in source.frames()] == (z or [None] * 5)
    assert [warning in said for said in source.warnings] == [True] * bool(warning)


def test_heights_fall_where_the_focus_does(sweep, tmp_path):
    planes = np.array(sweep.frames)[:, :100, :140, 1]
    falling = [50 - 2 * number for number in range(len(planes))]
    result = fuse(write_positions(tmp_path / "a.ome.tif", planes, falling, "µm", 2))
    assert result.description.calibration.depth_unit == "um"
    assert np.median(np.abs(result.depth - (50 - 2 * fuse(planes).depth))) < 0.2
