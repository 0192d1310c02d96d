"""Plain, shaped and ImageJ TIFF files: their axes, thumbnails, colours, calibration and damage."""

import os
import tracemalloc

import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image

from sweepfuse.pipeline import Config, fuse
from sweepfuse.stages.capture.formats import tiff
from sweepfuse.stages.capture.formats.finding import open_input
from sweepfuse.stages.capture.settings import CaptureSettings
from sweepfuse.stages.capture.source import Channel
from sweepfuse.stages.errors import InputError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def noise(*shape, dtype="u2", top=4000):
    return np.random.default_rng(len(shape)).integers(1, top, shape).astype(dtype)


def describe(path, **settings):
    return tiff.describe(path, CaptureSettings(**settings))


def read(path, **settings):
    """The frames as they would be fused, and the source."""
    source = open_input(describe(path, **settings), CaptureSettings(**settings))
    return np.array([frame.pixels for frame in source.frames()]), source


def write_pages(path, pages, **options):
    with tifffile.TiffWriter(path) as file:
        for pixels, flags in pages:
            file.write(pixels, subfiletype=flags, **options)


def test_unnamed_axes_must_be_named(path):
    tifffile.imwrite(path, zcyx := noise(5, 2, 20, 30))
    with pytest.raises(InputError, match=r"5 × 2 planes.*--axes ZCYX"):
        read(path)
    assert np.array_equal(read(path, axes="ZCYX")[0], np.moveaxis(zcyx, 1, -1))
    assert np.array_equal(read(path, axes="CZYX")[0], np.moveaxis(zcyx, 0, -1))


@pytest.mark.parametrize("metadata", [{}, {"axes": "ZYXC"}])
@pytest.mark.parametrize("channels", [2, 5])
def test_an_array_with_its_channels_last(path, channels, metadata):
    tifffile.imwrite(path, zyxc := noise(6, 20, 30, channels), metadata=metadata)
    frames, source = read(path)
    assert np.array_equal(frames, zyxc)
    assert not source.optical.rgb


@pytest.mark.parametrize("count", [3, 4])
def test_slices_that_were_saved_as_colours_are_doubted_and_the_cure_works(path, count):
    tifffile.imwrite(path, zyx := noise(count, 20, 30), photometric="rgb", planarconfig="separate")
    assert "--axes ZYX." in describe(path).warnings[-1]
    frames, source = read(path, axes="ZYX")
    assert np.array_equal(frames, zyx)
    assert not source.warnings


@pytest.mark.parametrize("metadata", [None, {}])
@pytest.mark.parametrize("flags", [0, 1])
@pytest.mark.parametrize("where", ["first", "last", "after each"])
def test_thumbnails_are_no_frames(path, where, flags, metadata):
    zyx, small = noise(6, 40, 60), (noise(10, 15, 3, dtype="u1", top=255), flags)
    pages = [(plane, 0) for plane in zyx]
    mixed = [page for full in pages for page in (full, small)]
    order = {"first": [small, *pages], "last": [*pages, small], "after each": mixed}[where]
    write_pages(path, order, metadata=metadata)
    assert np.array_equal(read(path)[0], zyx)
    assert "thumbnails" in describe(path).left_out[0].reason
    write_pages(path, [small, pages[0]] if where == "first" else mixed[:2], metadata=metadata)
    assert np.array_equal(tiff.read_frame(path)[0].pixels, zyx[0])


def test_a_page_of_another_size_is_named_and_an_overview_is_left_out(path):
    pages = [(plane, 0) for plane in noise(5, 40, 60)]
    write_pages(path, [*pages[:2], (noise(38, 60), 0), *pages[2:]], metadata=None)
    with pytest.raises(InputError, match=r"Page 3 of .*60×38"):
        read(path)
    write_pages(path, [(noise(100, 150), 0), *pages], metadata=None)
    assert read(path)[0].shape == (5, 40, 60)


def test_two_arrays_in_a_file_are_two_stacks(path):
    write_pages(path, [(noise(5, 20, 30), 0), (noise(6, 20, 30), 0)])
    assert [series.shape for series in describe(path).series] == [(5,), (6,)]


@pytest.mark.parametrize("byteorder", "<>")
def test_imagej_with_one_page_for_all_planes(path, byteorder):
    tzcyx, notes = noise(2, 5, 2, 20, 30), {"axes": "TZCYX"}
    tifffile.imwrite(path, tzcyx, imagej=True, truncate=True, byteorder=byteorder, metadata=notes)
    frames, source = read(path)
    assert np.array_equal(frames, np.moveaxis(tzcyx, 2, -1).reshape(10, 20, 30, 2))
    assert [source.tag_of(0), source.tag_of(1)] == ["_t000", "_t001"]


def test_a_page_that_was_taken_out_with_its_description_is_a_frame(path):
    described = tifffile.imagej_description((9, 20, 30), axes="ZYX")
    Image.fromarray(plane := noise(20, 30)).save(path, description=described)
    assert np.array_equal(tiff.read_frame(path)[0].pixels, plane)
    assert "fewer planes" in describe(path).warnings[0]


@pytest.mark.parametrize("share", [0.001, 0.2, 0.6, 0.97])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"metadata": None},
        {"metadata": None, "compression": "lzw"},
        {"truncate": True},
        {"imagej": True, "metadata": {"axes": "ZYX"}},
        {"imagej": True, "metadata": {"axes": "ZYX"}, "truncate": True},
        {"ome": True, "metadata": {"axes": "ZYX"}, "compression": "zlib"},
        {"bigtiff": True, "tile": (16, 16)},
    ],
)
def test_a_truncated_file_is_refused_before_any_plane_is_read(path, options, share):
    tifffile.imwrite(path, noise(8, 48, 64), **options)
    os.truncate(path, int(path.stat().st_size * share))
    with pytest.raises(InputError, match=r"a\.tif is damaged"):
        describe(path)


def test_no_file_stays_open(path):
    tifffile.imwrite(path, noise(5, 20, 30))
    before = len(os.listdir("/dev/fd"))  # noqa: PTH208
    kept = [describe(path).series[0] for _ in range(20)]
    assert all(series.read((2,)).usable for series in kept)
    assert len(os.listdir("/dev/fd")) <= before  # noqa: PTH208


@pytest.mark.parametrize(
    ("unit", "um"),
    [
        *((name, 1) for name in ("um", "micron", "Microns", "micrometre", r"\u00B5m")),
        *((name, 1e-3) for name in ("nm", "nanometers")),
        *((name, 25_400) for name in ("inch", "inches", "in")),
        (r"\u00C5", 1e-4),
        ("millimeter", 1e3),
        ("cm", 1e4),
        ("meter", 1e6),
    ],
)
def test_imagej_units(path, unit, um):
    notes = {"axes": "ZYX", "unit": unit, "spacing": 3 / um}
    tifffile.imwrite(
        path, noise(5, 8, 8), imagej=True, resolution=(um / 0.25, um / 0.75), metadata=notes
    )
    optical = read(path)[1].optical
    sizes = optical.pixel_size, optical.pixel_height, optical.z_step
    assert sizes == pytest.approx((0.25, 0.75, 3))


@pytest.mark.parametrize(
    ("per_unit", "tag", "notes", "size", "step"),
    [
        (25_400 / 0.4, "INCH", None, 0.4, None),
        (1e4 / 0.4, "CENTIMETER", None, 0.4, None),
        (600, "INCH", None, None, None),
        (5000, "NONE", None, None, None),
        (72, "NONE", {"unit": "inch", "spacing": 1}, None, None),
        (96 / 2.54, "NONE", {"unit": "cm"}, None, None),
        (100, "NONE", {"unit": "cm"}, 100, None),
        (4, "NONE", {"unit": "um"}, 0.25, None),
        (4, "NONE", {"unit": "um", "spacing": 500, "zunit": "nm"}, 0.25, 0.5),
        (1, "NONE", {"unit": "pixel", "spacing": 2}, None, None),
        (4e4, "CENTIMETER", {"unit": "um"}, 0.25, None),
    ],
)
def test_what_counts_as_a_calibration(path, per_unit, tag, notes, size, step):
    options = {"resolution": (per_unit, per_unit), "resolutionunit": tag, "metadata": None}
    described = notes and tifffile.imagej_description((5, 8, 8), axes="ZYX", **notes)
    tifffile.imwrite(path, noise(5, 8, 8), description=described, **options)
    source = read(path)[1]
    assert (source.optical.pixel_size, source.optical.z_step) == pytest.approx((size, step))
    assert not source.warnings


def test_an_unknown_unit_is_named(path):
    tifffile.imwrite(path, noise(5, 8, 8), imagej=True, metadata={"axes": "ZYX", "unit": "cubit"})
    (warning,) = describe(path).warnings
    assert "'cubit'" in warning


def test_a_picture_on_its_side_turns_with_its_pixel_size(path):
    on_side = {"extratags": [(274, "H", 1, 6)], "resolutionunit": "CENTIMETER"}
    tifffile.imwrite(path, zyx := noise(5, 20, 30), resolution=(1e4, 2e4), **on_side)
    frames, source = read(path)
    assert np.array_equal(frames, np.rot90(zyx, -1, (1, 2)))
    assert (source.optical.pixel_size, source.optical.pixel_height) == (0.5, 1)


def test_imagej_channels_keep_their_names_colours_and_ranges(path):
    tables = [np.outer(tint, np.arange(256)).astype("u1") for tint in ((1, 1, 0), (0, 0, 1))]
    notes = {"axes": "ZCYX", "LUTs": tables, "Ranges": (5.0, 900.0, 0.0, 70.0)}
    notes["Labels"] = ["actin", "nuclei"] * 5
    tifffile.imwrite(path, noise(5, 2, 8, 8), imagej=True, metadata=notes)
    assert read(path)[1].optical.channels == (
        Channel("actin", (255, 255, 0), (5, 900)),
        Channel("nuclei", (0, 0, 255), (0, 70)),
    )


@pytest.mark.parametrize("big", [False, True])
def test_exif_is_kept_without_what_describes_the_stored_pixels(path, big):
    tag, exif = ExifTags.Base, Image.Exif()
    exif.update({tag.Make: "Maker", tag.Orientation: 3, tag.ExifOffset: {tag.LensModel: "90 mm"}})
    Image.new("RGB", (8, 8)).save(path, exif=exif.tobytes(), big_tiff=big)
    (kept := Image.Exif()).load(stored := tiff.read_frame(path)[1].exif)
    assert stored[:2] in (b"II", b"MM")
    assert set(kept) == {tag.Make, tag.ExifOffset}
    assert kept.get_ifd(tag.ExifOffset) == {tag.LensModel: "90 mm"}


@pytest.mark.parametrize(
    ("mode", "compression"),
    [("CMYK", None), ("CMYK", "tiff_lzw"), ("YCbCr", None), ("YCbCr", "jpeg"), ("LAB", None)],
)
def test_other_colour_spaces_come_as_rgb(path, mode, compression):
    colours = np.uint8([[(230, 120, 30), (20, 60, 200)], [(90, 200, 90), (128, 128, 128)]])
    picture = Image.fromarray(colours.repeat(32, 0).repeat(32, 1))
    picture.convert(mode).save(path, compression=compression)
    frame, optical = tiff.read_frame(path)
    assert np.abs(frame.pixels[16::32, 16::32].astype(int) - colours).max() <= 6
    assert optical.rgb


def test_black_ink_in_16_bits(path):
    tifffile.imwrite(path, np.full((8, 8, 4), (0, 65535, 0, 32768), "u2"), photometric="separated")
    assert tiff.read_frame(path)[0].pixels[0, 0].tolist() == [32767, 0, 32767]


@pytest.mark.parametrize("kind", ["matte", "gradient", "opaque", "premultiplied"])
def test_opacity_is_the_last_channel(path, kind):
    colour, ramp = noise(20, 64, 3, top=65535), np.tile(np.linspace(0.3, 0.9, 64), (20, 1))
    opacity = {"matte": ramp > 0.6, "opaque": ramp > 0}.get(kind, ramp)[..., None]
    alpha = np.rint(65535 * opacity)
    stored = np.rint(colour * opacity) if kind == "premultiplied" else colour
    mark = "assocalpha" if kind == "premultiplied" else "unassalpha"
    tifffile.imwrite(path, np.dstack([stored, alpha]).astype("u2"), extrasamples=[mark])
    frame, optical = tiff.read_frame(path)
    assert np.abs(frame.pixels - np.dstack([colour, alpha])).max() <= 3
    assert (optical.alpha, optical.rgb) == (True, True)


@pytest.mark.parametrize(("dtype", "top"), [("u2", 4000), ("u1", 256), ("f4", 900)])
def test_a_fourth_channel_that_is_marked_as_opacity_stays_a_channel(path, dtype, top):
    tifffile.imwrite(path, zyxs := noise(5, 20, 30, 4, dtype=dtype, top=top), photometric="rgb")
    frames, source = read(path)
    assert np.array_equal(frames, zyxs)
    assert (source.optical.alpha, source.optical.rgb) == (False, False)
    assert "--axes ZYXS" in source.warnings[0]
    assert read(path, axes="ZYXS")[1].optical.alpha


def test_a_fourth_sample_of_zeros_is_padding(path):
    tifffile.imwrite(path, noise(8, 8, 4) * np.uint16([1, 1, 1, 0]), photometric="rgb")
    assert tiff.read_frame(path)[0].pixels.shape == (8, 8, 3)


@pytest.mark.parametrize("options", [{"imagej": True, "truncate": True}, {"compression": "zlib"}])
def test_a_stack_ten_times_the_budget_takes_only_what_that_allows(sweep, path, options):
    budget = 1
    config = Config().updated({"fuse.memory": budget, "registration.model": "none"})
    planes = np.array(sweep.frames)[..., 1].astype("u2") * 16

    def peak(count):
        zyx = planes[np.linspace(0, len(planes) - 1, count).round().astype(int)]
        tifffile.imwrite(path, zyx + noise(*zyx.shape, top=9), metadata={"axes": "ZYX"}, **options)
        tracemalloc.start()
        try:
            assert fuse(path, config).description.counts.frames_fused > 0.9 * count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(5)  # loads the kernels
    fixed_needs = peak(5)
    # As the setting says, the frames' measures may take half as much again.
    assert peak(10 * budget * 10**6 // planes[0].nbytes + 1) - fixed_needs < 1.5 * budget * 10**6
