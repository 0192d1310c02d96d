"""`capture.flat` and `capture.dark`, from the arithmetic to the commands."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from harness import fused, run_live, write_frames
from sweepfuse.pipeline import Config, Stacker, fuse
from sweepfuse.pipeline.core.loading import Loader
from sweepfuse.stages.errors import InputError
from sweepfuse.stages.frames import FrameFormat
from sweepfuse.stages.sensor.references import fault_of

Y, X = np.indices((240, 320))
SHADE = 1 - 0.4 * (np.hypot(Y - 120, X - 160) / 200) ** 2
SHADE[100:106, 50:56] *= 0.5


def configured(folder, **pictures):
    for kind, picture in pictures.items():
        tifffile.imwrite(folder / f"{kind}.tif", picture)
    return Config().updated({f"capture.{kind}": folder / f"{kind}.tif" for kind in pictures})


def corrected(frame, folder, **pictures):
    form, before = FrameFormat.of(frame), frame.copy()
    result = form.restore(Loader(configured(folder, **pictures).capture, form).working(frame))
    assert np.array_equal(frame, before)
    return result


def seen(picture, dtype=np.uint8):
    """Through the shade, on a black level of 10."""
    shade = SHADE[..., None] if np.ndim(picture) == 3 else SHADE
    return np.rint(picture * shade + 10).astype(dtype)


FLAT, DARK = seen(220), seen(0)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32", "int16"])
def test_shade_and_black_level_go_and_the_mean_brightness_stays(dtype, tmp_path):
    scene = np.random.default_rng(0).uniform(20, 200, (240, 320, 3))
    result = corrected(seen(scene, dtype), tmp_path, flat=seen(220, dtype), dark=seen(0, dtype))
    assert result.dtype == dtype
    assert np.abs(result - scene * SHADE.mean()).max() < 2.5


def test_the_colour_of_the_flat_is_not_taken_out(tmp_path):
    lamp = seen(np.full((240, 320, 3), (220, 160, 90)))
    result = corrected(lamp, tmp_path, flat=lamp)
    assert np.abs(result - lamp.mean(axis=(0, 1))).max() < 1


def test_a_flat_of_factors_has_had_its_dark_taken_already(tmp_path):
    result = corrected(seen(150), tmp_path, flat=SHADE.astype(np.float32), dark=DARK)
    assert np.abs(result - 150 * SHADE.mean()).max() < 2


def test_a_gamma_encoded_flat_evens_out_gamma_encoded_frames(tmp_path):
    def encoded(light):
        return np.rint(255 * (1.055 * (light * SHADE) ** (1 / 2.4) - 0.055)).astype(np.uint8)

    assert np.ptp(encoded(0.2)) > 35
    assert np.ptp(corrected(encoded(0.2), tmp_path, flat=encoded(0.7))) <= 4


@pytest.mark.parametrize(("dtype", "white"), [("uint8", 255), ("uint16", 4095), ("uint16", 65535)])
def test_clipped_stays_clipped(dtype, white, tmp_path):
    frame = seen(0.9 * white, dtype)
    frame[110:130] = white
    result = corrected(frame, tmp_path, flat=seen(0.8 * white, dtype), dark=seen(0, dtype))
    assert np.all(result[110:130] == white)
    assert result.max() == white


def test_hot_and_dead_pixels_take_their_neighbours_values(tmp_path):
    frame, flat, dark = seen(120), FLAT.copy(), DARK.copy()
    frame[0, 0] = flat[0, 0] = dark[0, 0] = 255
    frame[30:32, 40:42] = flat[30:32, 40:42] = dark[30:32, 40:42] = 255
    frame[60, 70], dark[60, 70] = 150, 100  # light adds up before the gamma, not after it
    frame[80, 90] = flat[80, 90] = 0
    assert np.ptp(corrected(frame, tmp_path, flat=flat, dark=dark)) <= 3
    assert np.ptp(corrected(frame, tmp_path, flat=flat)[:50]) <= 6


def test_what_a_field_stop_leaves_unlit_is_not_amplified(tmp_path):
    lit = np.hypot(Y - 120, X - 160) < 100
    flat, frame = np.where(lit, 200, X % 2).astype(np.uint8), np.where(lit, 90, 2).astype(np.uint8)
    assert np.array_equal(corrected(frame, tmp_path, flat=flat), frame)


@pytest.mark.parametrize("axes", ["ZYX", "TYX", "folder"])
def test_several_frames_are_averaged(axes, tmp_path):
    darks, path = np.uint8([DARK - 6, DARK, DARK + 12, DARK - 6]), tmp_path / "darks.tif"
    if axes == "folder":
        path = write_frames(darks, tmp_path / "darks")
    else:
        tifffile.imwrite(path, darks, imagej=True, metadata={"axes": axes})
    settings = Config().updated({"capture.dark": path}).capture
    assert np.all(Loader(settings, FrameFormat.of(DARK)).working(DARK + 50) == 50)


@pytest.mark.parametrize(
    ("pictures", "message"),
    [
        ({"flat": FLAT[:100]}, "is 320×100 grey uint8, but the frames are 320×240 grey uint8"),
        ({"dark": DARK.astype(np.uint16)}, "is 320×240 grey uint16, but"),
        ({"flat": np.dstack([FLAT] * 3)}, "colour uint8, but"),
        ({"flat": 0 * FLAT}, "is black"),
        ({"flat": DARK, "dark": FLAT}, "swapped"),
    ],
)
def test_what_does_not_fit_is_refused_at_the_first_frame(pictures, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Stacker(configured(tmp_path, **pictures)).add(seen(100))


def test_a_high_black_level_is_no_light():
    form = FrameFormat(240, 320, 1, "uint16")
    assert fault_of("dark", np.full(form.shape, 2000, np.float32), form) is None
    assert "bright" in fault_of("dark", np.float32(2000 * SHADE[..., None]), form)


def test_a_clipped_flat_is_used_with_a_warning(tmp_path, caplog):
    corrected(seen(100), tmp_path, flat=np.minimum(300 * SHADE, 255).astype(np.uint8))
    assert "is clipped" in caplog.text


@pytest.mark.parametrize("method", ["auto", "pyramid"])
def test_files_are_corrected_once_however_often_they_are_read(method, sweep, tmp_path):
    folder = write_frames([seen(0.9 * frame) for frame in sweep.frames], tmp_path / "frames")
    config = configured(folder, flat=FLAT, dark=DARK)  # among the frames, but none of them
    result = fuse(folder, config, method=method)
    even = [np.rint(0.9 * SHADE.mean() * frame).astype(np.uint8) for frame in sweep.frames]
    assert len(result.description.frames) == len(even)
    assert np.abs(result.image - fuse(even, method=method).image.astype(int)).mean() < 1


def test_the_processes_agree_and_raw_frames_are_not_corrected_twice(sweep, tmp_path, caplog):
    frames = [seen(0.9 * frame) for frame in sweep.frames]
    config, raw = configured(tmp_path, flat=FLAT, dark=DARK), tmp_path / "raw"
    files = {"capture__flat": config.capture.flat, "capture__dark": config.capture.dark}
    folder = write_frames(frames, tmp_path / "frames")
    _, (saved,) = run_live(folder, tmp_path / "out", output__raw=raw, **files)
    assert np.array_equal(fused(saved), fuse(frames, config).image)
    assert np.array_equal(fused(saved), fuse(raw / "0001", config).image)
    assert "corrected when they were kept" in caplog.text


def test_the_commands_protect_and_require_the_files(launch, folder, tmp_path):
    flat = tmp_path / "flat.png"
    Image.fromarray(FLAT).save(flat)
    before = flat.read_bytes()
    for arguments, message in [
        (("stack", folder, "--flat", flat, "-o", flat), "one of the inputs"),
        (("live", folder, "--headless", "--flat", flat, "--report", flat), "one of the inputs"),
        (("batch", tmp_path, "--out", "out", "--dark", "gone.png"), "--dark: There is no file"),
    ]:
        assert message in launch(*arguments).finish(2)
    assert flat.read_bytes() == before
