import numpy as np
import pytest
import tifffile

from sweepfuse.pipeline import Config, Pipeline, Stacker, fuse
from sweepfuse.pipeline.core.chain import InlineChain
from sweepfuse.pipeline.methods.labeled_laplacian import sparse_depth
from sweepfuse.pipeline.methods.table import METHODS
from sweepfuse.stages.buffers import Snapshot
from sweepfuse.stages.decide.linear_programme import cli_v, maximise
from sweepfuse.stages.decide.regions import cut_along_edges, whole_regions
from sweepfuse.stages.frames import Frame, FrameFormat
from sweepfuse.stages.imaging.filters import gaussian
from sweepfuse.stages.measure.cab import adaptively_blurred
from sweepfuse.stages.measure.table import MEASURES
from sweepfuse.stages.refine.labeled_laplacian import labeled_propagation, propagate
from sweepfuse.stages.refine.refiner import Refiner
from sweepfuse.tools.papers import STEADY, plane_beside_step, stack_of
from sweepfuse.tools.scenes import microscope, record
from sweepfuse.tools.truth import psnr, rmse


def thirds(channels, dtype):
    """Three frames, each sharp in one third of the width, and the true picture."""
    texture = gaussian(np.random.default_rng(0).standard_normal((30, 96, 1)), 0.8)
    top = np.iinfo(dtype).max
    sharp = np.clip(0.5 + 0.5 * texture * np.linspace(1, 0.7, channels), 0, 1) * top
    part = np.arange(96)[:, None] // 32
    frames = [np.where(part == k, sharp, gaussian(sharp, 2)) for k in range(3)]
    return [np.squeeze(np.rint(picture)).astype(dtype) for picture in (*frames, sharp)]


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"max", "mean", "median"}))
@pytest.mark.parametrize(
    ("channels", "dtype"), [(1, "uint8"), (3, "uint8"), (1, "uint16"), (3, "uint16")]
)
def test_each_part_comes_from_its_sharp_frame_and_never_from_a_flat_or_black_one(
    method, channels, dtype
):
    *frames, truth = thirds(channels, dtype)
    flat = np.full_like(truth, truth.mean())
    result = fuse([np.zeros_like(truth), *frames, flat], STEADY, method=method)
    assert (result.image.shape, result.image.dtype) == (truth.shape, truth.dtype)
    assert psnr(result.image, truth) > psnr(frames[1], truth) + 5
    assert [round(float(np.median(third))) for third in np.hsplit(result.depth, 3)] == [1, 2, 3]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [0, 77])
def test_flat_frames_give_the_flat_picture(method, value):
    result = fuse([np.full((20, 24, 3), value, np.uint8)] * 3, STEADY, method=method)
    assert (result.image == value).all()
    assert np.isfinite(result.depth).all()
    assert np.isfinite(result.confidence).all()


@pytest.fixture(scope="module")
def tissue():
    return record(microscope("tissue", width=320, height=240, steps=16, blur=4))


@pytest.fixture(scope="module")
def previews(tissue):
    """The live preview by each measure. All smooth alike, so only the measure tells them apart."""
    found = {}
    for kind in MEASURES:
        stacker = Stacker(Config().updated({"measure.kind": kind, "measure.sigma": 0.7}))
        for frame in tissue.frames:
            stacker.add(frame)
        found[kind] = stacker.preview()
    return found


@pytest.mark.parametrize("kind", MEASURES)
def test_every_measure_drives_the_live_decision(tissue, previews, kind):
    best = max(psnr(frame, tissue.picture) for frame in tissue.frames)
    assert psnr(previews[kind], tissue.picture) > best + 5
    assert [other for other in MEASURES if np.array_equal(previews[other], previews[kind])] == [
        kind
    ]


def test_the_measures_follow_their_formulas():
    y, x = np.mgrid[-10:11, -10:11].astype(np.float32)
    saddle = 3 * x + 4 * y + x * x - y * y + 2 * x * y
    expected = {"gradient": 5, "laplacian": 0, "laplacian8": 0, "hessian": 4, "sml": 4}
    assert {name: MEASURES[name].respond(saddle)[10, 10] for name in expected} == pytest.approx(
        expected
    )
    expected = {"trace": 5, "determinant": 0, "variance": 5 * (80 / 12) ** 0.5}
    found = {name: MEASURES[name].respond(3 * x + 4 * y)[10, 10] for name in expected}
    assert found == pytest.approx(expected, abs=0.01)


def test_the_linear_programme_is_coherent_and_beats_both_constant_choices():
    difference = np.random.default_rng(0).normal(0, 1, (20, 40)) + np.linspace(1, -1, 40)
    (weights,) = maximise(difference[None], 0.1)
    for steps in (np.diff(weights), np.diff(weights, axis=0), weights[1:, 1:] - weights[:-1, :-1]):
        assert np.abs(steps).max() <= 0.1 + 1e-6
    assert (weights * difference).sum() > max(0, difference.sum()) + 100
    assert np.array_equal(maximise(difference[None], 1)[0] > 0.5, difference > 0)


def test_cli_v_covers_the_right_and_bottom_edges():
    assert cli_v(np.ones((14, 17))).all()
    assert not cli_v(-np.ones((14, 17))).any()


@pytest.mark.parametrize(("method", "shape"), [("cli", (2, 300, 300)), ("cli-v", (40, 300, 300))])
def test_too_much_for_a_linear_programme_is_refused_before_any_work(method, shape):
    with pytest.raises(ValueError, match="Use --method cli-s"):
        fuse(np.zeros(shape, np.uint8), method=method)


def test_adaptive_blurring_stops_where_it_does_harm_even_on_black():
    plane = np.zeros((40, 120), np.float32)
    plane[:, :40] = np.random.default_rng(0).integers(0, 2, (40, 40)) * 255
    plane[:, 80:] = np.linspace(0, 200, 40)
    early, late = adaptively_blurred(plane, 2), adaptively_blurred(plane, 9)
    assert np.array_equal(early[:, :30], late[:, :30])
    assert np.abs(late - plane)[:, :30].mean() > 50
    assert np.abs(late - plane)[:, 60:70].max() < 0.01


def test_regions_lose_specks_gain_holes_and_snap_to_edges():
    mask = np.zeros((100, 100), bool)
    mask[10:60, 10:48] = mask[75:95, 70:95] = mask[5, 90] = True
    mask[20:40, 20:30] = False
    every, largest = (
        whole_regions(mask, largest_only=only, holes=mask | True) for only in (False, True)
    )
    assert (every[30, 25], every[80, 80], every[5, 90], largest[80, 80]) == (
        True,
        True,
        False,
        False,
    )
    picture = np.random.default_rng(0).integers(0, 20, (100, 100, 3), np.uint8)
    picture[10:60, 10:50] += 200
    assert np.array_equal(cut_along_edges(largest, picture, 3), picture[..., 0] > 100)


def test_several_measures_outvote_one_that_is_blind():
    stripes = np.tile(np.repeat([40.0, 200.0], 4), (48, 8))
    frames = [np.rint(gaussian(stripes, abs(k - 2) * 0.8)).astype(np.uint8) for k in range(5)]
    blind = STEADY.updated({"method": "anisotropic", "measure.kind": "determinant"})
    assert abs(np.median(fuse(frames, blind).depth) - 2) > 0.5
    helped = blind.updated({"measure.others": ["trace", "variance"]})
    assert fuse(frames, helped).depth == pytest.approx(2, abs=0.2)


def test_labels_keep_a_step_sharp_and_source_points_are_true_edges():
    sweep = plane_beside_step()
    depth, sources, guide = sparse_depth(stack_of(sweep.frames), STEADY)
    assert (np.abs(depth - sweep.height)[:, :150][sources[:, :150]] < 1.5).mean() > 0.98
    step = np.s_[:, 156:186]
    coarse = propagate(depth, sources, guide, np.zeros_like(sources))
    labeled = labeled_propagation(depth, sources, guide)
    assert rmse(labeled[step], sweep.height[step]) < 0.7 * rmse(coarse[step], sweep.height[step])


def test_propagation_solves_the_matting_system_of_equation_12():
    rng = np.random.default_rng(0)
    guide, depth = rng.random((9, 11, 3), np.float32), 10 * rng.random((9, 11), np.float32)
    sources, windows = rng.random((2, 9, 11)) < 0.4
    matrix, number = np.diag(0.1 * sources.ravel()), np.arange(99).reshape(9, 11)
    for y, x in np.ndindex(7, 9):
        at = number[y : y + 3, x : x + 3].ravel()
        colours = guide.reshape(-1, 3)[at] - guide.reshape(-1, 3)[at].mean(0)
        inverse = np.linalg.inv(colours.T @ colours / 9 + 1e-4 / 9 * np.eye(3))
        affinity = 1 + windows[y + 1, x + 1] * colours @ inverse @ colours.T
        matrix[np.ix_(at, at)] += np.eye(9) - affinity / 9
    direct = np.linalg.solve(matrix, (0.1 * sources * depth).ravel()).reshape(9, 11)
    assert propagate(depth, sources, guide, windows) == pytest.approx(direct, abs=0.01)


def test_labeled_propagation_serves_as_the_live_refiner(sweep):
    config = Config().updated({"refine.method": "labeled-laplacian"})
    form = FrameFormat.of(sweep.frames[0])
    chain = InlineChain(config, form)
    snapshot = Snapshot.create(form, chain.canvas.geometry)
    for frame in sweep.frames:
        chain.add(Frame(frame))
    chain.preview()
    Refiner(config.refine).refine(snapshot, chain.builder.fuser.snapshot(snapshot))
    assert np.median(np.abs(snapshot.refined - sweep.height)) < 0.7
    assert np.abs(np.diff(snapshot.refined)).mean() < np.abs(np.diff(snapshot.depth)).mean()


def test_a_pyramid_hides_a_seam_of_brightness_that_pixel_shows():
    *frames, _ = thirds(1, "uint8")
    pair = [frames[0][:, :64] // 2, frames[1][:, :64] // 2 + 60]
    jumps = [
        np.diff(fuse(pair, STEADY, method=method).image.mean(axis=0)).max()
        for method in ("pixel", "pyramid")
    ]
    assert jumps[1] < jumps[0] / 2


def test_a_method_that_needs_the_whole_stack_says_when_it_did_not_fit(sweep, caplog):
    fuse(iter(sweep.frames), Config().updated({"fuse.memory": 1}), method="pyramid")
    assert "pyramid needs the whole stack, but only 4 of its 16" in caplog.text


def test_a_live_run_saves_with_the_chosen_method(folder, tmp_path):
    config = Config().updated({"method": "pyramid", "output.folder": tmp_path / "out"})
    with Pipeline(folder, config) as pipeline:
        pipeline.wait()
    saved = tifffile.imread(tmp_path / "out/0001/fused.tif")
    assert np.array_equal(saved, fuse(folder, method="pyramid").image)
