import numpy as np
import pytest
import tifffile
import trimesh
from PIL import Image

from harness import read_json, read_video, write_video
from sweepfuse.pipeline import fuse
from sweepfuse.tools.truth import psnr


def test_a_folder_gives_the_picture_its_depth_and_a_report(launch, folder, sweep, tmp_path):
    output = launch(
        "stack", folder, "-o", "a.png", "--depth", "d.tif", "--report", "r.json"
    ).finish()
    expected = fuse(sweep.frames)
    assert np.array_equal(Image.open(tmp_path / "a.png"), expected.image)
    assert np.array_equal(tifffile.imread(tmp_path / "d.tif"), expected.depth)
    assert read_json(tmp_path / "r.json")["frames_fused"] == 16
    assert "16/16" in output


def test_a_multi_page_tiff_and_a_lossless_video_keep_16_bits(sweep, tmp_path):
    frames = [frame[..., 1].astype(np.uint16) * 200 for frame in sweep.frames]
    tifffile.imwrite(tmp_path / "a.tif", np.array(frames))
    write_video(frames, tmp_path / "a.mkv", "ffv1", "gray16le", "gray16le")
    for name in ("a.tif", "a.mkv"):
        assert np.array_equal(fuse(tmp_path / name).image, fuse(frames).image)


def test_a_compressed_video_is_fused(sweep, tmp_path):
    video = write_video(sweep.frames, tmp_path / "a.mp4")
    best = max(psnr(frame, sweep.picture) for _, frame in read_video(video))
    assert psnr(fuse(video).image, sweep.picture) > best + 2


@pytest.mark.parametrize(
    "command", [("stack", "-o", "a.png"), ("live", "--headless")], ids=["stack", "live"]
)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing"], "There is no file or folder 'missing'"),
        (["empty"], "no pictures"),
        (["empty", "--set", "decide.windw=3"], "Did you mean 'decide.window'"),
    ],
)
def test_bad_input_is_one_plain_line_and_status_2(launch, tmp_path, command, arguments, message):
    (tmp_path / "empty").mkdir()
    (line,) = launch(*command, *arguments).finish(2).splitlines()
    assert message in line


def test_a_frame_of_another_size_is_named_and_the_work_so_far_is_kept(
    launch, folder, sweep, tmp_path
):
    Image.fromarray(sweep.frames[10][1:]).save(folder / "010.png")
    assert "010.png is 320×239" in launch("stack", folder, "-o", "a.tif").finish(2)
    assert "010.png is 320×239" in launch("live", folder, "--headless", "--out", "out").finish(2)
    assert not (tmp_path / "a.tif").exists()
    for kept in ("a_partial.tif", "out/0001/fused.tif"):
        assert np.array_equal(tifffile.imread(tmp_path / kept), fuse(sweep.frames[:10]).image)


def test_the_height_is_exported_as_confidence_picture_and_mesh(launch, folder, tmp_path):
    files = (
        "--depth",
        "d.tif",
        "--confidence",
        "c.tif",
        "--height-picture",
        "h.png",
        "--mesh",
        "m.glb",
    )
    launch("stack", folder, "-o", "a.tif", "--z-step", 2, "--pixel-size", 0.5, *files).finish()
    depth = tifffile.imread(tmp_path / "d.tif")
    assert tifffile.imread(tmp_path / "c.tif").shape == depth.shape
    coloured = np.asarray(Image.open(tmp_path / "h.png"))
    assert np.corrcoef(coloured[:240, :, 1].ravel(), depth.ravel())[0, 1] > 0.98
    assert coloured[240:].max() > 200
    (surface,) = trimesh.load(tmp_path / "m.glb").geometry.values()
    assert surface.extents == pytest.approx([160, 120, np.ptp(depth)], rel=0.01)
    assert surface.visual.material.baseColorTexture.size == (320, 240)
    assert surface.face_normals[:, 2].min() > 0
