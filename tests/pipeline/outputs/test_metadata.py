"""What came in with the frames goes out with the result, as other programs read it."""

import json
import struct
import sys
from dataclasses import replace

import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from PIL import Image, ImageCms
from PIL.ExifTags import GPS, IFD, Base
from PIL.TiffImagePlugin import IFDRational
from yaozarrs import v04

from harness import saved_stacks
from sweepfuse.pipeline.core.result import Calibration
from sweepfuse.pipeline.live.ipc.messages import SourceInfo, decode, encode
from sweepfuse.pipeline.outputs.exports import Exports
from sweepfuse.pipeline.outputs.pictures import write_picture
from sweepfuse.stages.capture.formats.listing import SIGNATURE, is_ours
from sweepfuse.stages.capture.formats.picture_files import read_picture
from sweepfuse.stages.capture.source import Channel, Optical
from sweepfuse.stages.errors import InputError, RunError
from sweepfuse.stages.frames import FrameFormat

AWKWARD = 'µ "a" <b> &amp;\nunit=inch'
AS_KEPT = AWKWARD.replace("\n", " ")
STAINS = Optical(
    rgb=False,
    channels=(Channel(AWKWARD, (255, 128, 0), (10, 900)), Channel("Cy5", (0, 0, 255), (5, 70.5))),
)
SIZES = Calibration(pixel_size_um=0.25, pixel_height_um=0.75, z_step_um=3)
PLANES = np.random.default_rng(0).integers(0, 1000, (20, 30, 2), np.uint16)
COLOUR = np.random.default_rng(1).integers(0, 256, (20, 30, 3), np.uint8)


def exif_of(second, order="<"):
    exif = Image.Exif()
    exif.endian = order
    exif.update({Base.Make: "Maker", Base.Model: "Body 7", Base.Software: "Firmware"})
    exif.update({Base.Orientation: 6, Base.ImageWidth: 6000})
    exif[IFD.Exif] = {
        Base.LensModel: "Macro 100",
        Base.DateTimeOriginal: f"2021:02:03 04:05:{second:02d}",
        Base.ExposureTime: IFDRational(1, 125),
        Base.ISOSpeedRatings: 400,
        Base.ExifImageWidth: 6000,
        Base.MakerNote: b"preview" * 2000,
    }
    exif[IFD.GPSInfo] = {GPS.GPSLatitudeRef: "N"}
    return exif.tobytes().removeprefix(b"Exif\0\0")


def write_photographs(frames, folder):
    folder.mkdir()
    for second, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"{second}.jpg", exif=b"Exif\0\0" + exif_of(second))
    return folder


def taken_at(path):
    with Image.open(path) as picture:
        return picture.getexif().get_ifd(IFD.Exif)[Base.DateTimeOriginal][-2:]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("suffix", ["jpg", "png", "webp", "tif", "ome.tif"])
def test_exif_and_profile_are_kept_without_what_is_stale(tmp_path, suffix, order):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    path = tmp_path / f"a.{suffix}"
    write_picture(path, COLOUR, SIZES, Optical(exif=exif_of(9, order), profile=profile))
    with Image.open(path) as picture:
        exif = picture.getexif()
        assert (exif[Base.Make], exif[Base.Model]) == ("Maker", "Body 7")
        assert (exif[Base.Software], exif.get(Base.Orientation, 1)) == (SIGNATURE, 1)
        assert exif.get(Base.ImageWidth, 30) == 30
        assert exif.get_ifd(IFD.Exif) == {
            Base.LensModel: "Macro 100",
            Base.DateTimeOriginal: "2021:02:03 04:05:09",
            Base.ExposureTime: IFDRational(1, 125),
            Base.ISOSpeedRatings: 400,
        }
        assert exif.get_ifd(IFD.GPSInfo) == {GPS.GPSLatitudeRef: "N"}
        assert picture.info["icc_profile"] == profile
        assert suffix == "jpg" or np.array_equal(picture, COLOUR)
    assert is_ours(path)


@pytest.mark.parametrize("suffix", ["jpg", "png", "webp", "tif", "ome.tif"])
def test_a_long_profile_does_not_hide_the_signature(tmp_path, suffix):
    random, path = np.random.default_rng(0), tmp_path / f"a.{suffix}"
    short = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    profile = struct.pack(">I", len(short) + 9000) + short[4:] + random.bytes(9000)
    pixels = random.integers(0, 256, (99, 99, 3), np.uint8)
    write_picture(path, pixels, SIZES, Optical(profile=profile))
    assert is_ours(path)


@pytest.mark.parametrize("suffix", ["jpg", "tif"])
def test_damaged_exif_loses_no_picture(tmp_path, suffix):
    whole, path = exif_of(0), tmp_path / f"a.{suffix}"
    loop = b"II*\0" + struct.pack("<IHHHII", 8, 1, IFD.Exif, 4, 1, 8)
    for exif in (b"nonsense", loop, *(whole[:length] for length in range(0, 300, 23))):
        write_picture(path, COLOUR, Calibration(), Optical(exif=exif))
        assert read_picture(path)[0].pixels.shape == COLOUR.shape


def test_each_live_stack_has_the_time_of_its_own_first_frame(sweep, tmp_path, launch):
    write_photographs(sweep.frames[:6], tmp_path / "in")
    flags = "--mode", "sweeps", "--sweep-frames", 3, "--out", "out", "--headless", "--port", 0
    program = launch("live", "watch:in", *flags)
    program.until_fused(6)
    program.press_ctrl_c()
    program.finish()
    times = [taken_at(stack / "fused.tif") for stack in saved_stacks(tmp_path / "out")]
    assert times == ["00", "03"]


def test_channels_and_exif_cross_between_processes():
    optical, form = replace(STAINS, exif=exif_of(0), alpha=True), FrameFormat.of(PLANES)
    message = SourceInfo(form=form, optical=optical, drops=False, reopens=False, commands=[])
    assert decode(encode(message)) == message


def test_imagej_gets_labels_tables_and_ranges(tmp_path):
    write_picture(tmp_path / "a.tif", PLANES, SIZES, STAINS)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        notes, resolution = file.imagej_metadata, file.pages.first.resolution
    assert (notes["Labels"], notes["Ranges"]) == ([AS_KEPT, "Cy5"], (10, 900, 5, 70.5))
    assert [table[:, -1].tolist() for table in notes["LUTs"]] == [[255, 128, 0], [0, 0, 255]]
    assert (notes["mode"], notes["unit"], notes["spacing"]) == ("composite", "um", 3)
    assert resolution == pytest.approx((4, 4 / 3))


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_a_lone_channel_keeps_its_colour_and_its_values(tmp_path, dtype):
    plane = COLOUR[..., 0].astype(dtype)
    write_picture(tmp_path / "a.tif", plane, SIZES, Optical(channels=STAINS.channels[1:]))
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.pages.first.colormap[:, -1].tolist() == [0, 0, 65535]
        assert (file.imagej_metadata["min"], file.imagej_metadata["max"]) == (5, 70.5)
    assert np.array_equal(read_picture(tmp_path / "a.tif")[0].pixels, plane)


@pytest.mark.parametrize("dtype", ["uint16", "int16", "float32", "int64"])
def test_ome_tiff_is_valid_and_has_names_colours_and_sizes(tmp_path, dtype):
    write_picture(path := tmp_path / "a.OME.tif", PLANES.astype(dtype), SIZES, STAINS)
    pixels = ome_types.from_tiff(path).images[0].pixels
    assert [channel.name for channel in pixels.channels] == [AS_KEPT, "Cy5"]
    assert [each.color.as_rgb_tuple() for each in pixels.channels] == [(255, 128, 0), (0, 0, 255)]
    sizes = pixels.physical_size_x, pixels.physical_size_y, pixels.physical_size_z
    assert (*sizes, pixels.physical_size_x_unit.value) == (0.25, 0.75, 3, "µm")
    assert np.array_equal(tifffile.imread(path), np.moveaxis(PLANES, 2, 0))


def test_a_png_shows_channels_in_their_own_colours_and_ranges(tmp_path):
    write_picture(tmp_path / "a.png", np.array([[[900, 0], [0, 80]]], np.uint16), SIZES, STAINS)
    assert read_picture(tmp_path / "a.png")[0].pixels.tolist() == [[[255, 128, 0], [0, 0, 255]]]


def test_ome_zarr_is_valid_and_has_names_colours_ranges_and_sizes(tmp_path):
    wide = np.tile(PLANES, (1, 40, 1))
    write_picture(path := tmp_path / "a.ome.zarr", wide, SIZES, STAINS)
    image = v04.Image.model_validate_json((path / ".zattrs").read_text())
    shown = [(c.label, c.color, c.window.start, c.window.end) for c in image.omero.channels]
    assert shown == [(AS_KEPT, "FF8000", 10, 900), ("Cy5", "0000FF", 5, 70.5)]
    scales = [each.coordinateTransformations[0].scale for each in image.multiscales[0].datasets]
    assert scales == [[1, 0.75, 0.25], [1, 1.5, 0.5]]
    group = zarr.open_group(path, mode="r")
    assert np.array_equal(group["0"], np.moveaxis(wide, 2, 0))
    assert group["1"][1, 0, 0] == round(wide[:2, :2, 1].mean())


def test_ome_zarr_replaces_only_our_own_result_and_only_when_whole(tmp_path, monkeypatch):
    ours, theirs = tmp_path / "a.ome.zarr", tmp_path / "b.ome.zarr"
    write_picture(ours, PLANES, SIZES)
    write_picture(ours, COLOUR, SIZES)
    theirs.mkdir()
    (theirs / ".zattrs").write_text(json.dumps({"multiscales": []}))
    with pytest.raises(InputError, match="not a result of sweepfuse"):
        Exports({"image": theirs}).check([])
    with pytest.raises(InputError, match="holds an input"):
        Exports({"image": ours}).check([ours / "0"])

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(RunError, match="Free some space"):
        write_picture(ours, PLANES, SIZES)
    assert np.array_equal(zarr.open_group(ours, mode="r")["0"], np.moveaxis(COLOUR, 2, 0))
    assert sorted(tmp_path.iterdir()) == [ours, theirs]


def test_ome_zarr_is_refused_beforehand_without_its_library(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(InputError, match="pip install"):
        Exports({"image": tmp_path / "a.ome.zarr"}).check([])


@pytest.mark.parametrize("suffix", [".png", ".OME.TIF", ".ome.tiff", ".ome.zarr"])
def test_a_tag_goes_before_the_whole_suffix(tmp_path, suffix):
    (path,) = Exports({"image": tmp_path / f"v1.2{suffix}"}).tagged("_t000")
    assert path.name == f"v1.2_t000{suffix}"
