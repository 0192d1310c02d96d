"""Files as people really save them give the result of their clean form."""

import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms

from harness import write_frames, write_video
from sweepfuse.pipeline import Config, fuse
from sweepfuse.pipeline.cli.stack import run_stack
from sweepfuse.pipeline.outputs.exports import Exports
from sweepfuse.stages.capture.formats.appearance import opaque
from sweepfuse.stages.capture.formats.finding import find_files
from sweepfuse.stages.capture.formats.picture_files import read_picture
from sweepfuse.stages.imaging.display import visible
from sweepfuse.tools.footage import read_frames
from sweepfuse.tools.truth import psnr


@pytest.fixture(autouse=True)
def _leave_signals_alone(monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)


@pytest.fixture
def frames(sweep):
    return [frame[:101, :143] for frame in sweep.frames[:12]]


def stack(source, out, **changes):
    config = Config().updated({key.replace("__", "."): value for key, value in changes.items()})
    run_stack([str(source)], Exports({"image": out}), config)
    return out


def test_names_are_in_natural_order_whatever_their_case_or_script(tmp_path):
    (folder := tmp_path / "Präparat [1] 顕微鏡").mkdir()
    paths = [folder / f"{'zZ'[n % 2]} é{n}.{['JPG', 'TIFF', 'png'][n % 3]}" for n in range(1, 13)]
    for path in paths:
        path.touch()
    assert find_files([folder]) == paths
    assert find_files(sorted(paths)) == paths
    assert find_files([tmp_path / "Pr*" / "*"]) == paths
    assert find_files(paths[::-1]) == paths[::-1]


def test_clutter_and_our_own_results_are_skipped_with_one_notice(frames, tmp_path, caplog):
    clean = fuse(frames).image
    folder = write_frames(frames, tmp_path / "in")
    for suffix in ("tif", "png", "jpg", "bmp", "webp"):
        stack(folder, folder / f"005b.{suffix}")
    for name in ("Thumbs.db", ".DS_Store", "._001.png", "notes.txt"):
        (folder / name).write_text("clutter")
    caplog.clear()
    with caplog.at_level("INFO"):
        assert np.array_equal(fuse(folder).image, clean)
    (notice,) = caplog.messages
    assert "and 4 more" in notice


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [(m, s) for m in ("L", "RGB", "RGBA", "P") for s in ("png", "bmp", "tif")]
    + [
        ("LA", "png"),
        ("1", "png"),
        ("L", "jpg"),
        ("RGB", "jpg"),
        ("CMYK", "jpg"),
        ("RGB", "webp"),
        ("RGBA", "webp"),
    ],
)
def test_a_picture_is_read_as_a_viewer_shows_it(frames, tmp_path, mode, suffix):
    path = tmp_path / f"a.{suffix}"
    Image.fromarray(frames[0]).convert(mode).save(path)
    with Image.open(path) as saved:
        shown = np.asarray(saved.convert("L" if mode in ("L", "LA", "1") else "RGB"))
    assert np.abs(opaque(*read_picture(path)).astype(int) - shown).max() <= 2


@pytest.mark.parametrize("suffix", ["jpg", "png", "webp", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation_is_applied(frames, tmp_path, suffix, orientation):
    path, exif = tmp_path / f"a.{suffix}", Image.Exif()
    exif[274] = orientation
    Image.fromarray(frames[0]).save(path, exif=exif)
    turns = {1: lambda a: a, 2: np.fliplr, 3: lambda a: np.rot90(a, 2), 4: np.flipud}
    turns |= {5: lambda a: a.swapaxes(0, 1), 6: lambda a: np.rot90(a, -1), 8: np.rot90}
    turns[7] = lambda a: np.rot90(a, 2).swapaxes(0, 1)
    assert psnr(read_picture(path)[0].pixels, turns[orientation](frames[0])) > 25


def test_a_phones_rotated_video_is_turned(sweep, tmp_path):
    data = write_video(sweep.frames[:3], tmp_path / "a.mp4").read_bytes()
    at = data.index(b"tkhd") + 44
    quarter_clockwise = struct.pack(">9i", 0, 65536, 0, -65536, 0, 0, 0, 0, 2**30)
    (tmp_path / "b.mp4").write_bytes(data[:at] + quarter_clockwise + data[at + 36 :])
    assert np.array_equal(
        read_frames(tmp_path / "b.mp4")[0], np.rot90(read_frames(tmp_path / "a.mp4")[0], -1)
    )


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [
        ("uint16", 1, 0),
        ("uint16", 4, 0),
        ("uint16", 16, 0),
        ("uint16", 257, 0),
        ("int8", 1, -128),
        ("int16", 30, -2000),
        ("int32", 1000, 0),
        ("float32", 1e-6, 0),
        ("float64", 1 / 255, -0.5),
    ],
)
def test_any_type_and_range_gives_the_same_depth_and_keeps_its_values(
    frames, tmp_path, dtype, scale, offset
):
    greys = np.array(frames)[..., 1]
    clean = fuse(greys)
    tifffile.imwrite(tmp_path / "a.tif", (greys * float(scale) + offset).astype(dtype))
    assert np.percentile(np.abs(fuse(tmp_path / "a.tif").depth - clean.depth), 99) < 0.1
    image = tifffile.imread(stack(tmp_path / "a.tif", tmp_path / "b.tif"))
    assert image.dtype == dtype
    assert np.abs((image.astype(float) - offset) / scale - clean.image).mean() < 0.4
    assert visible(image).std() > 25


def test_pixels_are_scaled_only_where_the_format_needs_it(frames, tmp_path, caplog):
    tifffile.imwrite(tmp_path / "a.tif", np.array(frames).astype(np.uint16) * 4)
    kept = read_picture(stack(tmp_path / "a.tif", tmp_path / "b.png"))[0].pixels
    assert np.array_equal(kept, fuse(tmp_path / "a.tif").image)
    assert "scaled" not in caplog.text
    assert 60 < read_picture(stack(tmp_path / "a.tif", tmp_path / "b.jpg"))[0].pixels.mean() < 160
    assert "scaled" in caplog.text


def test_not_a_number_does_not_spread(frames):
    floats = np.array(frames, np.float32)
    floats[3, 50, 50], floats[5, 20, 20] = np.nan, np.inf
    assert np.isfinite(fuse(floats).image).all()


@pytest.mark.parametrize("dialect", ["imagej", "ome"])
def test_a_hyperstack_is_fused_along_z_and_stays_calibrated(frames, tmp_path, dialect):
    zcyx = np.moveaxis(np.array(frames, np.uint16), 3, 1)
    notes = {
        "axes": "TZCYX",
        "unit": "um",
        "spacing": 2.0,
        "PhysicalSizeX": 0.25,
        "PhysicalSizeZ": 2.0,
    }
    options = {dialect: True, "resolution": (4, 4), "metadata": notes, "photometric": "minisblack"}
    tifffile.imwrite(tmp_path / "a.tif", np.array([zcyx, zcyx * 2]), **options)
    stack(tmp_path / "a.tif", tmp_path / "b.tif")
    expected = np.moveaxis(fuse(np.array(frames, np.uint16)).image, 2, 0)
    for time in (0, 1):
        with tifffile.TiffFile(tmp_path / f"b_t00{time}.tif") as file:
            assert (file.series[0].axes, file.pages[0].resolution) == ("CYX", (4, 4))
            assert {"unit": "um", "spacing": 2.0}.items() <= file.imagej_metadata.items()
            assert np.abs(file.asarray() / (time + 1) - expected).mean() < 0.5


def test_a_file_with_no_z_says_so_and_names_the_flag(frames, tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", np.array(frames)[..., 1], imagej=True, metadata={"axes": "TYX"}
    )
    with pytest.raises(ValueError, match=r"no Z axis, only 12 time points.*--set capture.axis=T"):
        fuse(tmp_path / "a.tif")
    assert (
        fuse(
            tmp_path / "a.tif", Config().updated({"capture.axis": "T"})
        ).description.counts.frames_fused
        == 12
    )


@pytest.mark.parametrize(
    ("name", "outputs", "shape", "dtype"),
    [
        ("4D-series.ome.tif", 7, (167, 439), "int8"),
        ("z-series.ome.tif", 1, (167, 439), "int8"),
        ("xyz_calibrated_16bit__golgi_bfa.tif", 1, (137, 147), "uint16"),
        ("xyzc_16bit__dna_conf_wf.tif", 1, (2, 130, 133), "uint16"),
        ("BigTIFFMotorola.tif", 1, (64, 64, 3), "uint8"),
        ("tiff-variants/shapes_lzw_12bps.tif", 1, (72, 128, 3), "uint16"),
        *(
            (f"tiff-variants/shapes_{n}.tif", 1, (72, 128, 3), "uint8")
            for n in ("lzw_palette", "lzw_planar", "lzw_tiled", "zstd", "multi_size")
        ),
    ],
)
def test_microscopists_files(data, tmp_path, name, outputs, shape, dtype):
    stack(data / "formats" / name, tmp_path / "a.tif")
    results = [tifffile.imread(path) for path in tmp_path.iterdir()]
    assert [(result.shape, result.dtype) for result in results] == [(shape, dtype)] * outputs
    assert all(np.ptp(result.astype(int)) > 50 for result in results)


def test_a_micro_manager_time_course_has_no_z(data):
    with pytest.raises(ValueError, match="no Z axis, only 10 time points and 2 positions"):
        fuse(data / "formats/181003_multi_pos_time_course_1_MMStack.ome.tif")


@pytest.mark.parametrize("suffix", ["tif", "png", "jpg", "webp"])
def test_a_colour_profile_is_carried_over(frames, tmp_path, suffix):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    folder = write_frames(frames[:2], tmp_path / "in", "{}.jpg", icc_profile=profile)
    with Image.open(stack(folder, tmp_path / f"a.{suffix}")) as result:
        assert result.info["icc_profile"] == profile


@pytest.mark.parametrize("size", [(16, 16), (17, 31), (3, 200), (1, 1)])
@pytest.mark.parametrize("count", [1, 12])
def test_tiny_stacks(sweep, size, count):
    frames = [frame[: size[0], : size[1]] for frame in sweep.frames[:count]]
    result = fuse(
        frames, Config().updated({"registration.model": "none" if size == (1, 1) else "similarity"})
    )
    assert result.image.shape == (*size, 3)
    assert np.isfinite(result.depth).all()
    assert count > 1 or np.array_equal(result.image, frames[0])


@pytest.mark.parametrize("number", [0, 6])
@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp", "bmp"])
@pytest.mark.parametrize("share", [0, 0.6])
def test_an_empty_or_half_written_file_is_named_or_skipped(frames, tmp_path, suffix, share, number):
    bad = write_frames(frames, tmp_path, "{}." + suffix) / f"{number}.{suffix}"
    bad.write_bytes(bad.read_bytes()[: int(bad.stat().st_size * share)])
    with pytest.raises(ValueError, match=rf"{number}\.{suffix} is (empty|damaged).*--skip-bad"):
        fuse(tmp_path)
    result = fuse(tmp_path, Config().updated({"capture.skip_bad": True, "method": "cli-s"}))
    assert result.description.counts.frames_rejected == 1
    assert result.description.frames[-1].number == 11


def test_a_tiff_stack_that_breaks_off_is_named(frames, tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", np.array(frames))
    path.write_bytes(path.read_bytes()[:300_000])
    with pytest.raises(ValueError, match=r"a\.tif is damaged"):
        fuse(path)


@pytest.mark.parametrize(
    ("name", "options"), [("a.mkv", {}), ("a.mp4", {"movflags": "faststart"}), ("a.h264", {})]
)
def test_a_truncated_video_gives_what_it_has(sweep, tmp_path, caplog, name, options):
    codec = ("ffv1", "bgr0") if name == "a.mkv" else ()
    path = write_video(sweep.frames, tmp_path / name, *codec, options=options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 7 // 10])
    assert 2 < fuse(path).description.counts.frames_fused < 16
    assert "cut short" in caplog.text


def test_a_huge_frame_is_refused_from_its_header(tmp_path):
    Image.new("L", (1, 1)).save(path := tmp_path / "a.png")
    header = b"IHDR" + struct.pack(">II", 50_000, 50_000) + path.read_bytes()[24:29]
    path.write_bytes(
        path.read_bytes()[:12]
        + header
        + struct.pack(">I", zlib.crc32(header))
        + path.read_bytes()[33:]
    )
    with pytest.raises(ValueError, match="over the limit of 400 megapixels"):
        fuse(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_config_is_read_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes("[capture] # µm\r\nz_step = 0.5\r\n".encode(encoding))
    assert Config.load(tmp_path / "a.toml").capture.z_step == 0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[capture]\nz_step = 0,5", r"a\.toml: line 2.*z_step = 0\.5"),
        ("[capture]\nz_stpe = 0.5", r"a\.toml.*capture\.z_stpe.*Did you mean 'capture\.z_step'"),
        ("method = cab", r'plain quotes: method = "cab"'),
    ],
)
def test_a_faulty_config_names_file_key_and_fix(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        Config.load(tmp_path / "a.toml")
